// A stamp does not change a beat that is waiting.
always_comb assume (rst_i == !f_reset);

always_ff @(posedge clk_i) begin
  if (f_past && !$past(passes_i) && $stable(data_i)) assert ($stable(data_o));
end
