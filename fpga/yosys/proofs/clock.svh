// Comes before each module's properties. f_reset is set from the second cycle on, and f_past from the third.
logic f_reset = 1'b0, f_past = 1'b0;

always_ff @(posedge clk_i) {f_past, f_reset} <= {f_reset, 1'b1};
