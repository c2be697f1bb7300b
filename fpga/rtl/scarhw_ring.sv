`default_nettype none

// The registers and the card's position in one ring in host memory. Each side
// counts the entries that it has handled since reset, modulo 2^32.
module scarhw_ring #(
    parameter int INDEX = 0,
    parameter int SLOT_BEATS = 1,  // rounded up to a power of two
    parameter logic CARD_WRITES = 1'b1
) (
    input wire clk_i,
    input wire rst_i,
    input wire write_i,
    input wire [9:0] word_i,
    input wire [31:0] data_i,

    output logic        ready_o,
    output logic [63:0] address_o,
    output logic [31:0] count_o,
    input  wire         step_i
);
  logic [63:12] base_q;
  logic [31:0] slots_q, host_count_q;

  wire [31:0] slot = count_o & (slots_q - 1'b1);

  assign ready_o = CARD_WRITES ? count_o - host_count_q < slots_q : count_o != host_count_q;
  assign address_o = {base_q, 12'd0} + (64'(slot) << (6 + $clog2(SLOT_BEATS)));

  always_ff @(posedge clk_i) begin
    if (step_i) count_o <= count_o + 1'b1;
    if (write_i && word_i[9:2] == 8'(16 + INDEX)) begin
      case (word_i[1:0])
        2'd0: base_q[31:12] <= data_i[31:12];
        2'd1: base_q[63:32] <= data_i;
        2'd2: slots_q <= data_i;
        default: host_count_q <= data_i;
      endcase
    end
    if (rst_i) {count_o, slots_q, host_count_q} <= '0;
  end
endmodule
