// A beat stays on offer until it is taken, and a frame has no pause.
always_comb assume (rst_i == !f_reset);

always_ff @(posedge clk_i) begin
  if (f_reset && valid_o) assert (state_q == Send || state_q == Drain && last_o);
  if (f_past && $past(valid_o && !ready_i)) assert (valid_o && $stable({first_o, last_o, peer_o, unit_o}));
  if (f_past && $past(valid_o && !last_o)) assert (valid_o);
end
