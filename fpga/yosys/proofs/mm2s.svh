// A read request holds until it is taken.
always_comb assume (rst_i == !f_reset);

always_ff @(posedge clk_i) begin
  if (f_past && $past(arvalid_o && !arready_i)) assert (arvalid_o && $stable({araddr_o, arid_o}));
end
