// A response holds until it is taken.
always_comb assume (rst_i == !f_reset);

always_ff @(posedge clk_i) begin
  if (f_reset) assert (!(awready_o && bvalid_o));
  if (f_past && $past(bvalid_o && !bready_i)) assert (bvalid_o && $stable(bresp_o));
  if (f_past && $past(rvalid_o && !rready_i)) assert (rvalid_o && $stable(rdata_o));
end
