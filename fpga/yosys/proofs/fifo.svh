// Entries come out once each and in order, and the count is right.
logic [WIDTH-1:0] f_in = '0, f_out = '0;

always_comb assume (flush_i == !f_reset && data_i == f_in);

always_ff @(posedge clk_i) begin
  if (f_reset) begin
    if (push_i && count_o < 2 ** LOG_DEPTH) f_in <= f_in + 1'b1;
    if (pop_i && count_o > 0) f_out <= f_out + 1'b1;
    assert (count_o == WIDTH'(f_in - f_out));
    if (count_o > 0) assert (head_o == f_out);
  end
end
