// What the sequencer promises the engine, the broadcaster and the host.
logic f_stepped;

wire f_steps = propose_o || close_o || merge_o;

always_comb begin
  assume (rst_i == !f_reset);
  assume (want_o || !grant_i);
  // The engine settles in the cycle after a step.
  assume (settled_i == !f_stepped);
  // The mailbox compares the instances, and the parser refuses those above 2^62.
  assume (!ahead_i || frame_instance_i > instance_o && frame_instance_i[63] == 0);
  assume (instance_o[63] == 0);
end

always_ff @(posedge clk_i) begin
  f_stepped <= f_steps || clear_o;
  if (f_reset) begin
    assert (state_q <= Run);
    if (state_q == Load || state_q == Off || state_q == Stepped) assert (!send_o && !note_o);
    assert ($onehot0({clear_o, propose_o, close_o, merge_o}));
    assert (settled_i || !f_steps);
    // A message is sent whole before the next step, and so a lock before a decision.
    if (send_o || note_o) assert (!f_steps && !record_o);
    assert (room_i || !record_o);
    if (!on_o) assert (!f_steps && !record_o);
  end
  if (f_past && f_reset) begin
    // No instance is entered twice.
    if ($past(clear_o)) assert (instance_o > $past(instance_o));
    else assert ($stable(instance_o));
    // No unit goes off without handing over its lock.
    if ($past(on_o) && !on_o) assert ($past(record_o && record_kind_o == scarhw_pkg::RecordStopped));
  end
end
