`default_nettype none

// Reads ahead in each application's proposal ring, one AXI4 burst to a value.
// A read is asked for only when its queue has room, so read data never waits.
module scarhw_mm2s #(
    parameter int VALUE_BEATS = 1,
    parameter int APPS = 1
) (
    input wire clk_i,
    input wire rst_i,
    input wire write_i,
    input wire [9:0] word_i,
    input wire [31:0] data_i,

    output logic arvalid_o,
    input wire arready_i,
    output logic [63:0] araddr_o,
    output logic [2:0] arid_o,
    input wire rvalid_i,
    input wire [2:0] rid_i,
    input wire [511:0] rdata_i,

    output logic [APPS-1:0] available_o,
    input wire [2:0] app_i,
    input wire pop_i,
    output logic [511:0] data_o,
    output logic busy_o
);
  // Enough reads in flight to hide the host's latency at line rate.
  localparam int LogDepth = VALUE_BEATS > 4 ? $clog2(VALUE_BEATS) + 3 : 5;
  localparam int AppBits = APPS > 1 ? $clog2(APPS) : 1;
  localparam logic [LogDepth:0] Burst = (LogDepth + 1)'(VALUE_BEATS);

  wire [63:0] addresses[APPS];
  wire [511:0] heads[APPS];
  wire [APPS-1:0] requests;
  logic [4:0] next_app;

  wire asks = !arvalid_o && requests != '0;

  scarhw_arbiter #(.WIDTH(APPS)) u_arbiter (.clk_i, .rst_i, .requests_i(requests), .take_i(asks), .index_o(next_app));

  for (genvar a = 0; a < APPS; a++) begin : g_app
    logic [LogDepth:0] room_q, count;
    logic [31:0] unused_count;
    logic posted;

    wire asked = asks && next_app == 5'(a);
    wire popped = pop_i && app_i == 3'(a);

    assign requests[a] = posted && room_q >= Burst;
    assign available_o[a] = count >= Burst;

    scarhw_ring #(.INDEX(2 + 2 * a), .SLOT_BEATS(VALUE_BEATS), .CARD_WRITES(1'b0)) u_ring (
        .clk_i, .rst_i, .write_i, .word_i, .data_i,
        .ready_o(posted), .address_o(addresses[a]), .count_o(unused_count), .step_i(asked)
    );
    scarhw_fifo #(.WIDTH(512), .LOG_DEPTH(LogDepth)) u_fifo (
        .clk_i, .flush_i(rst_i), .push_i(rvalid_i && rid_i == 3'(a)), .data_i(rdata_i),
        .pop_i(popped), .head_o(heads[a]), .count_o(count)
    );

    always_ff @(posedge clk_i) begin
      room_q <= room_q + (LogDepth + 1)'(popped) - (asked ? Burst : '0);
      if (rst_i) room_q <= (LogDepth + 1)'(2 ** LogDepth);
    end
  end

  assign data_o = heads[app_i[AppBits-1:0]];
  assign busy_o = arvalid_o || requests != '0;

  always_ff @(posedge clk_i) begin
    if (arready_i) arvalid_o <= 1'b0;
    if (asks) {arvalid_o, arid_o, araddr_o} <= {1'b1, next_app[2:0], addresses[next_app[AppBits-1:0]]};
    if (rst_i) arvalid_o <= 1'b0;
  end
endmodule
