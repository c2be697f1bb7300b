`default_nettype none

// Constants of the wire format (docs/wire.md) and of the host interface
// (docs/hardware-interface.md).
package scarhw_pkg;
  localparam int MaxNodes = 140;
  localparam int MaxUnits = 31;
  localparam int MaxApps = 8;
  localparam int SetBits = 144;

  // Ethernet, IPv4 and UDP headers, and the fixed part of a scarHW frame.
  localparam int NetBytes = 42;
  localparam int FixedBytes = 86;

  // "sH", version 1, kind round, low byte first.
  localparam logic [31:0] RoundMagic = 32'h01_01_48_73;
  // The version of the registers, the rings and the stamps.
  localparam logic [7:0] Layout = 8'd1;

  // Bit offsets of the stamps in a frame's second beat.
  localparam int SentAt = 57 * 8;
  localparam int ReceivedAt = 60 * 8;

  // The phases of Popuc.tla.
  localparam logic [1:0] PhaseIdle = 2'd0;
  localparam logic [1:0] PhaseRunning = 2'd1;
  localparam logic [1:0] PhaseDeciding = 2'd2;
  localparam logic [1:0] PhaseStopped = 2'd3;

  // Entries of a decision ring.
  localparam logic [1:0] RecordDecided = 2'd1;
  localparam logic [1:0] RecordStopped = 2'd2;
  localparam logic [1:0] RecordSkipped = 2'd3;

  // Entries of the journal, named after the actions of Popuc.tla.
  localparam logic [1:0] StepPropose = 2'd0;
  localparam logic [1:0] StepReceive = 2'd1;
  localparam logic [1:0] StepTimeout = 2'd2;
  localparam logic [1:0] StepCatchUp = 2'd3;

  localparam int Counters = 13;
endpackage
