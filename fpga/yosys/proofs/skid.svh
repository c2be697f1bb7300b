// Beats come out once each and in order, none is kept back, and each holds until it is taken.
logic [WIDTH-1:0] f_in = '0, f_out = '0;

always_comb assume (rst_i == !f_reset && (!valid_i || data_i == f_in));

always_ff @(posedge clk_i) begin
  if (f_reset) begin
    if (valid_i && ready_o) f_in <= f_in + 1'b1;
    if (valid_o && ready_i) f_out <= f_out + 1'b1;
    assert (valid_o == (f_in != f_out));
    if (valid_o) assert (data_o == f_out);
  end
end
