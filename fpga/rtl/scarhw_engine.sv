`default_nettype none

// One replica in the rounds of one instance: state[p] of tla/Popuc.tla. Values
// are named by their proposers. At most one step is asked for in a cycle, and
// only while settled_o.
module scarhw_engine #(
    parameter int NODES = 3
) (
    input wire clk_i,
    input wire paper_i,
    input wire [NODES-1:0] self_i,
    input wire [NODES-1:0] members_i,
    input wire [7:0] faults_i,  // t
    input wire [7:0] quorum_i,  // N - t

    input wire clear_i,
    input wire propose_i,
    input wire close_i,
    input wire merge_i,

    input wire [NODES-1:0] message_from_i,
    input wire [      7:0] message_round_i,
    input wire [NODES-1:0] message_values_i,
    input wire [NODES-1:0] message_locked_i,

    output logic [      1:0] phase_o,
    output logic [      7:0] round_o,
    output logic [NODES-1:0] values_o,
    output logic [NODES-1:0] suspect_o,
    output logic [NODES-1:0] locked_o,
    output logic [NODES-1:0] live_o,
    output logic [      7:0] lock_round_o,
    output logic [NODES-1:0] to_o,

    output logic settled_o,
    output logic admits_o,
    output logic decided_o,
    output logic heard_all_o,
    output logic heard_quorum_o
);
  // Counting takes the cycle after each step, to keep it off the step's path.
  logic [7:0] missing_q, locks_q;

  wire running = phase_o == scarhw_pkg::PhaseRunning;
  wire [NODES-1:0] missing = members_i & ~live_o;
  wire was_locked = (locked_o & self_i) != '0;
  wire locks = !was_locked && (round_o > missing_q || locked_o != '0);
  wire [NODES-1:0] locked = locks ? locked_o | self_i : locked_o;
  // No run of correct peers gets near round 255, where the count would wrap.
  wire quits = missing_q > faults_i || round_o == 8'hff;
  wire paper_decides = paper_i && (was_locked && locks_q > faults_i || round_o > faults_i);

  // Leaving out the suspects is a safety rule, not a saving.
  assign to_o = members_i & ~suspect_o & ~self_i;
  assign admits_o = running && message_round_i == round_o && (message_from_i & suspect_o) == '0;
  assign decided_o = phase_o == scarhw_pkg::PhaseDeciding ||
                     !paper_i && running && was_locked && locks_q >= quorum_i;
  assign heard_all_o = (missing & ~suspect_o) == '0;
  assign heard_quorum_o = missing_q <= faults_i;

  always_ff @(posedge clk_i) begin
    settled_o <= !(clear_i || propose_i || close_i || merge_i);
    if (!settled_o) begin
      missing_q <= 8'($countones(missing));
      locks_q   <= 8'($countones(locked_o));
    end

    if (clear_i) begin
      phase_o <= scarhw_pkg::PhaseIdle;
      {round_o, lock_round_o} <= '0;
      {values_o, suspect_o, locked_o, live_o} <= '0;
    end else if (propose_i && phase_o == scarhw_pkg::PhaseIdle) begin
      phase_o  <= scarhw_pkg::PhaseRunning;
      round_o  <= 8'd1;
      values_o <= self_i;
      live_o   <= self_i;
    end else if (close_i && running) begin
      suspect_o <= missing;
      if (quits) begin
        phase_o <= scarhw_pkg::PhaseStopped;
      end else begin
        locked_o <= locked;
        if (locks) lock_round_o <= round_o;
        if (paper_decides) begin
          phase_o <= scarhw_pkg::PhaseDeciding;
        end else begin
          round_o <= round_o + 1'b1;
          live_o  <= self_i | locked;
        end
      end
    end else if (merge_i && admits_o) begin
      values_o <= values_o | message_values_i;
      locked_o <= locked_o | message_locked_i;
      live_o   <= live_o | message_from_i | message_locked_i;
    end
  end
endmodule
