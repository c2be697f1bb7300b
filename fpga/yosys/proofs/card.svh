// The handshakes at the card's ports, whatever the network and the host do:
// what is offered stays offered and unchanged until it is taken.
logic f_reset = 1'b0, f_past = 1'b0;
// One bit stands for all.
(* anyconst *) logic [8:0] f_bit;

always_comb begin
  assume (rst_i == !f_reset);
  // An AXI4-lite master keeps to the same rule.
  if (f_reset && s_awready_o) assume (s_awvalid_i && s_wvalid_i);
end

always_ff @(posedge clk_i) begin
  {f_past, f_reset} <= {f_reset, 1'b1};
  if (f_past) begin
    if ($past(tx_tvalid_o && !tx_tready_i)) assert (tx_tvalid_o && $stable({tx_tdata_o[f_bit], tx_tkeep_o, tx_tlast_o}));
    if ($past(m_wvalid_o && !m_wready_i)) assert (m_wvalid_o && $stable({m_wdata_o[f_bit], m_wlast_o}));
    if ($past(m_awvalid_o && !m_awready_i)) assert (m_awvalid_o && $stable({m_awaddr_o[f_bit[5:0]], m_awlen_o}));
    if ($past(m_arvalid_o && !m_arready_i)) assert (m_arvalid_o && $stable({m_araddr_o[f_bit[5:0]], m_arid_o}));
    if ($past(s_bvalid_o && !s_bready_i)) assert (s_bvalid_o && $stable(s_bresp_o));
    if ($past(s_rvalid_o && !s_rready_i)) assert (s_rvalid_o && $stable(s_rdata_o[f_bit[4:0]]));
    // The MAC cannot wait within a frame.
    if ($past(tx_tvalid_o && !tx_tlast_o)) assert (tx_tvalid_o);
  end
end
