// A write request and a beat of data each hold until they are taken.
always_comb assume (rst_i == !f_reset && (claim_ready_o || !claim_i));

always_ff @(posedge clk_i) begin
  if (f_past && $past(awvalid_o && !awready_i)) assert (awvalid_o && $stable({awaddr_o, awlen_o}));
  if (f_past && $past(wvalid_o && !wready_i)) assert (wvalid_o && $stable({wdata_o, wlast_o}));
end
