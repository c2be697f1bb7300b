`default_nettype none

// An AXI4-lite slave for 32-bit registers. A write of part of a register is
// refused with SLVERR.
module scarhw_axil (
    input wire clk_i,
    input wire rst_i,

    input wire awvalid_i, wvalid_i, bready_i, arvalid_i, rready_i,
    input wire [11:0] awaddr_i, araddr_i,
    input wire [31:0] wdata_i,
    input wire [3:0] wstrb_i,
    output logic awready_o, wready_o, bvalid_o, arready_o, rvalid_o,
    output logic [1:0] bresp_o,
    output logic [31:0] rdata_o,

    output logic write_o,
    output logic [9:0] write_word_o, read_word_o,
    output logic [31:0] write_data_o,
    input wire [31:0] read_data_i
);
  wire unused_byte_bits = ^{awaddr_i[1:0], araddr_i[1:0]};

  assign wready_o = awready_o;
  assign arready_o = !rvalid_o;
  assign read_word_o = araddr_i[11:2];

  always_ff @(posedge clk_i) begin
    awready_o <= awvalid_i && wvalid_i && !awready_o && !bvalid_o;
    write_o   <= awready_o && wstrb_i == '1;
    if (bready_i) bvalid_o <= 1'b0;
    if (awready_o) begin
      {write_word_o, write_data_o} <= {awaddr_i[11:2], wdata_i};
      {bvalid_o, bresp_o} <= {1'b1, wstrb_i == '1 ? 2'b00 : 2'b10};
    end

    if (rready_i) rvalid_o <= 1'b0;
    if (arvalid_i && arready_o) {rvalid_o, rdata_o} <= {1'b1, read_data_i};
    if (rst_i) {awready_o, write_o, bvalid_o, rvalid_o} <= '0;
  end
endmodule
