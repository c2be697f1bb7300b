// The engine's local invariants, for every cluster size up to NODES, every
// replica, both rules, and any messages in any order.
(* anyconst *) logic [7:0] f_size, f_id;
(* anyconst *) logic f_paper;
logic f_cleared = 1'b0;

wire [7:0] f_suspects = 8'($countones(suspect_o));
wire f_active = phase_o != scarhw_pkg::PhaseIdle;

always_comb begin
  assume (f_size >= 3 && f_size <= NODES && f_id < f_size && paper_i == f_paper);
  assume (self_i == 1 << f_id && members_i == (1 << f_size) - 1);
  assume (faults_i == (f_size - 1) / 2 && quorum_i == f_size - faults_i);
  // sequencer.svh proves these two of the sequencer.
  assume ($onehot0({clear_i, propose_i, close_i, merge_i}));
  assume (settled_o || !(propose_i || close_i || merge_i));
  // The parser lets only members through, and no peer invents this replica's lock.
  assume (((message_from_i | message_values_i | message_locked_i) & ~members_i) == 0);
  assume (was_locked || (message_locked_i & self_i) == 0);
end

always_ff @(posedge clk_i) begin
  if (clear_i) f_cleared <= 1'b1;
  if (f_cleared) begin
    assert (((values_o | suspect_o | locked_o | live_o) & ~members_i) == 0);
    assert ((to_o & (suspect_o | self_i)) == 0);
    if (settled_o) assert (missing_q == $countones(missing) && locks_q == $countones(locked_o));
    if (!f_active) assert ({values_o, suspect_o, locked_o, live_o, round_o} == 0);
    assert (was_locked == (lock_round_o != 0));
    if (f_active) assert ((values_o & live_o & self_i) != 0 && (suspect_o & self_i) == 0 && round_o != 0);
    if (f_active) assert ((phase_o == scarhw_pkg::PhaseStopped) || f_suspects <= faults_i);
    // Whoever is known to be locked is never suspected.
    if (running) assert ((locked_o & ~live_o) == 0);
    if (settled_o && decided_o && !paper_i) assert (was_locked && $countones(locked_o) >= quorum_i);
    if (phase_o == scarhw_pkg::PhaseDeciding) assert (paper_i && ($countones(locked_o) > faults_i || round_o > faults_i));
  end
  if (f_cleared && $past(f_cleared && !clear_i) && !$initstate) begin
    assert (($past(values_o) & ~values_o) == 0 && ($past(locked_o) & ~locked_o) == 0);
    assert (round_o == $past(round_o) || round_o == $past(round_o) + 1);
    if ($past(was_locked)) assert ($stable(lock_round_o));
    if (was_locked && !$past(was_locked)) assert (lock_round_o > f_suspects || $past(locked_o) != 0);
    if ($past(f_active && !running)) assert ($stable({phase_o, round_o, values_o, locked_o, lock_round_o}));
    if ($past(merge_i && (message_from_i & suspect_o) != 0)) assert ($stable({values_o, locked_o, live_o}));
  end
end
