`default_nettype none

// Runs a unit's instances one after another, and picks the engine's next step.
// No step is taken until the frames and the journal entry of the last one have
// left, so both are read straight from the engine, and a lock is always sent
// before it counts towards a decision.
module scarhw_sequencer (
    input wire clk_i,
    input wire rst_i,
    input wire early_i,
    input wire heartbeats_i,
    input wire journal_i,

    // The host's commands.
    input wire        start_i,
    input wire        fence_i,
    input wire        timeout_i,
    input wire [63:0] argument_i,

    output logic [63:0] instance_o,
    output logic [ 1:0] bank_o,
    output logic        on_o,
    output logic        booting_o,
    output logic        begun_o,
    output logic        busy_o,

    // Engine.
    input  wire  [1:0] phase_i,
    input  wire  [7:0] round_i,
    input  wire        settled_i,
    input  wire        admits_i,
    input  wire        decided_i,
    input  wire        heard_all_i,
    output logic       clear_o,
    output logic       propose_o,
    output logic       close_o,
    output logic       merge_o,

    // Mailbox.
    input  wire         ahead_i,
    input  wire  [63:0] frame_instance_i,
    input  wire         waiting_i,
    input  wire         letter_valid_i,
    input  wire         letter_now_i,
    input  wire         letter_next_i,
    input  wire  [ 7:0] letter_round_i,
    output logic        fetch_o,
    output logic        discard_o,
    output logic        hold_o,
    output logic        flush_o,

    // Timer and bootstrapper.
    input  wire  over_i,
    input  wire  due_i,
    output logic opened_o,
    input  wire  greet_i,
    output logic greeted_o,
    input  wire  booted_i,

    // Dispatcher. nudge_i asks for an instance even with nothing to propose.
    input  wire  available_i,
    input  wire  nudge_i,
    output logic want_o,
    input  wire  grant_i,
    input  wire  loaded_i,

    // Broadcaster, journal and the queue of records.
    output logic       send_o,
    output logic       hello_o,
    input  wire        sent_i,
    output logic       note_o,
    output logic [1:0] step_o,
    input  wire        noted_i,
    input  wire        room_i,
    output logic       record_o,
    output logic [1:0] record_kind_o
);
  typedef enum logic [2:0] {Off, Boot, Idle, Load, Stepped, Catch, Run} state_e;

  state_e state_q, state_d;
  logic stop_q, timeout_q, catches_up;

  wire free = settled_i && !send_o && !note_o;
  wire between = state_q == Boot || state_q == Idle;
  wire pulled_in = letter_valid_i && letter_now_i;
  wire mail = letter_valid_i || waiting_i;
  // With timer-paced rounds, an early decision waits out its round.
  wire may_begin = state_q == Idle && free && !stop_q && (pulled_in || !mail && (early_i || over_i));
  wire starts = state_q == Off && start_i && argument_i > instance_o;
  wire stops = (between || state_q == Run) && free && (stop_q || phase_i == scarhw_pkg::PhaseStopped);
  wire beats = may_begin && !available_i && (heartbeats_i || pulled_in || nudge_i);
  // The others are further on. This unit joins the instance after theirs, as
  // its first frame would be too late for the one that they are in.
  wire skips = between && free && !stops && ahead_i && !mail && room_i && !want_o && !beats;
  wire steps = state_q == Run && free && !stops;
  wire decides = steps && decided_i && room_i;
  wire too_soon = letter_next_i || letter_now_i && letter_round_i > round_i;

  assign on_o = state_q != Off;
  assign booting_o = state_q == Boot;
  assign begun_o = on_o && !between;
  assign busy_o = !free || !over_i || on_o && (stop_q || mail) ||
                  !(state_q == Off || state_q == Idle && !(heartbeats_i || nudge_i || available_i) ||
                    steps && !(decided_i || due_i || timeout_q || early_i && heard_all_i));
  assign want_o = may_begin && available_i;
  assign propose_o = beats || state_q == Load && loaded_i;
  assign greeted_o = state_q == Boot && free && greet_i && !stops && !skips;
  assign opened_o = state_q == Stepped && phase_i == scarhw_pkg::PhaseRunning;
  assign flush_o = rst_i || starts || skips;
  assign clear_o = flush_o || decides;
  assign record_o = stops && room_i || skips || decides;
  assign record_kind_o = stops ? scarhw_pkg::RecordStopped :
                         skips ? scarhw_pkg::RecordSkipped : scarhw_pkg::RecordDecided;

  always_comb begin
    {close_o, merge_o, fetch_o, discard_o, hold_o, catches_up} = '0;
    if (between && free && !stops) begin
      fetch_o = waiting_i && !letter_valid_i;
      hold_o = letter_valid_i && letter_next_i;
      discard_o = letter_valid_i && !letter_next_i && !letter_now_i;
    end else if (state_q == Catch && free) begin
      merge_o   = admits_i;
      discard_o = 1'b1;
    end else if (steps && !decided_i) begin
      if (!letter_valid_i) begin
        fetch_o = waiting_i && !(early_i && heard_all_i);
        close_o = !fetch_o && (early_i && heard_all_i || due_i || timeout_q);
      end else if (!early_i && letter_now_i && letter_round_i == round_i + 8'd1 && too_soon) begin
        {close_o, catches_up} = '1;
      end else begin
        merge_o = letter_now_i && admits_i;
        hold_o = too_soon;
        discard_o = !too_soon;
      end
    end
  end

  always_comb begin
    state_d = state_q;
    case (state_q)
      Off: if (starts) state_d = Boot;
      Boot: if (booted_i || pulled_in || skips) state_d = Idle;
      Idle: if (grant_i) state_d = Load;
      Stepped: state_d = step_o == scarhw_pkg::StepCatchUp ? Catch : Run;
      Catch: if (free) state_d = Run;
      Run: if (decides) state_d = Idle;
      default: ;
    endcase
    if (propose_o || close_o) state_d = Stepped;
    if (stops && room_i) state_d = Off;
  end

  always_ff @(posedge clk_i) begin
    state_q <= state_d;

    if (starts) instance_o <= argument_i;
    if (skips) instance_o <= frame_instance_i + 1'b1;
    if (decides) instance_o <= instance_o + 1'b1;
    if (clear_o) bank_o <= bank_o + 1'b1;

    if (fence_i && instance_o <= argument_i) stop_q <= 1'b1;
    if (state_q == Off) stop_q <= 1'b0;
    if (close_o || !begun_o) timeout_q <= 1'b0;
    if (timeout_i && begun_o) timeout_q <= 1'b1;

    if (sent_i) send_o <= 1'b0;
    if (opened_o || greeted_o) {send_o, hello_o} <= {1'b1, greeted_o};

    if (propose_o) step_o <= scarhw_pkg::StepPropose;
    if (merge_o && state_q == Run) step_o <= scarhw_pkg::StepReceive;
    if (close_o) step_o <= catches_up ? scarhw_pkg::StepCatchUp : scarhw_pkg::StepTimeout;
    if (noted_i) note_o <= 1'b0;
    if (state_d == Run && (state_q != Run || merge_o)) note_o <= journal_i;

    if (rst_i) begin
      state_q <= Off;
      {instance_o, bank_o, send_o, note_o} <= '0;
    end
  end
endmodule
