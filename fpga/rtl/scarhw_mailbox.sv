`default_nettype none

// Takes in a unit's frames of this instance and the next. Their bytes go to the
// bank of that instance at once; the rest waits here as a letter. A letter that
// comes too soon is held, and offered again after each rescan_i.
module scarhw_mailbox #(
    parameter int NODES = 3,
    parameter int LETTER_BITS = 8
) (
    input wire clk_i,
    input wire flush_i,
    input wire listening_i,
    input wire [63:0] instance_i,
    input wire [1:0] bank_i,

    // A frame opens before its bytes pass, and closes after them.
    input  wire                    open_i,
    input  wire                    close_i,
    input  wire  [           63:0] frame_instance_i,
    input  wire  [LETTER_BITS-1:0] frame_letter_i,
    output logic                   storing_o,
    output logic [            1:0] store_bank_o,
    output logic                   hello_o,
    output logic                   ahead_o,

    output logic                   waiting_o,
    input  wire                    fetch_i,
    output logic                   letter_valid_o,
    output logic [LETTER_BITS-1:0] letter_o,
    output logic                   letter_now_o,
    output logic                   letter_next_o,
    input  wire                    discard_i,
    input  wire                    hold_i,
    input  wire                    rescan_i,

    output logic late_o,
    output logic early_o,
    output logic overflow_o
);
  // A peer that waits for this replica is at most three frames ahead of it.
  localparam int LogDepth = $clog2(4 * NODES);

  logic [LETTER_BITS+1:0] inbox_head, held_head;
  logic [LogDepth:0] inbox_count, held_count, rescan_q;
  logic [1:0] letter_bank_q;

  wire opens = open_i && listening_i;
  wire for_now = frame_instance_i == instance_i;
  wire for_next = frame_instance_i == instance_i + 1'b1;
  wire arrives = close_i && storing_o;
  wire from_held = rescan_q != '0;

  assign hello_o = opens && frame_instance_i == '0;
  assign ahead_o = opens && frame_instance_i > instance_i;
  assign early_o = ahead_o && !for_next;
  assign late_o = open_i && frame_instance_i != '0 && (!listening_i || frame_instance_i < instance_i);
  assign overflow_o = arrives && inbox_count[LogDepth] || hold_i && held_count[LogDepth];

  assign waiting_o = from_held || inbox_count != '0;
  assign letter_now_o = letter_bank_q == bank_i;
  assign letter_next_o = letter_bank_q == bank_i + 2'd1;

  scarhw_fifo #(.WIDTH(LETTER_BITS + 2), .LOG_DEPTH(LogDepth)) u_inbox (
      .clk_i, .flush_i, .push_i(arrives), .data_i({store_bank_o, frame_letter_i}),
      .pop_i(fetch_i && !from_held), .head_o(inbox_head), .count_o(inbox_count)
  );
  scarhw_fifo #(.WIDTH(LETTER_BITS + 2), .LOG_DEPTH(LogDepth)) u_held (
      .clk_i, .flush_i, .push_i(hold_i), .data_i({letter_bank_q, letter_o}),
      .pop_i(fetch_i && from_held), .head_o(held_head), .count_o(held_count)
  );

  always_ff @(posedge clk_i) begin
    if (close_i) storing_o <= 1'b0;
    if (opens) begin
      storing_o <= for_now || for_next;
      store_bank_o <= for_now ? bank_i : bank_i + 2'd1;
    end
    if (discard_i || hold_i) letter_valid_o <= 1'b0;
    if (fetch_i) begin
      {letter_bank_q, letter_o} <= from_held ? held_head : inbox_head;
      letter_valid_o <= 1'b1;
      if (from_held) rescan_q <= rescan_q - 1'b1;
    end
    if (rescan_i) rescan_q <= held_count;
    if (flush_i) {storing_o, letter_valid_o, rescan_q} <= '0;
  end
endmodule
