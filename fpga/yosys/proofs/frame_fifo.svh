// Only good frames come out, whole, without a pause, and with a gap after each.
// A beat's data is whether its frame will end good, and whether it is the first.
logic f_first_in = 1'b1, f_first_out = 1'b1, f_good;

always_comb begin
  assume (rst_i == !f_reset && (f_reset || !valid_i));
  assume (data_i[0] == f_first_in && (f_first_in || data_i[1] == f_good));
  assume (!last_i || good_i == data_i[1]);
end

always_ff @(posedge clk_i) begin
  if (valid_i) {f_first_in, f_good} <= {last_i, data_i[1]};
  if (f_reset && valid_o) begin
    f_first_out <= last_o;
    assert (data_o == {1'b1, f_first_out});
  end
  if (f_past && $past(valid_o)) assert (valid_o == !$past(last_o));
end
