// Given frames without a pause, the MAC gets none, and each beat holds until it is taken.
// As many beats come out as went in.
always_comb assume (rst_i == !f_reset);

logic f_within = 1'b0;
logic [2:0] f_held = '0;

always_comb if (f_within) assume (valid_i);

always_ff @(posedge clk_i) begin
  if (f_reset && valid_i && ready_o) f_within <= !last_i;
  if (f_reset) begin
    f_held <= f_held + 3'(valid_i && ready_o) - 3'(valid_o && ready_i);
    assert (f_held <= 3'd3 && busy_o == (f_held != '0));
  end
  if (f_past && $past(valid_o && !last_o)) assert (valid_o);
  // skid.svh has the same of the data.
  if (f_past && $past(valid_o && !ready_i)) assert (valid_o && $stable({last_o, tail}));
end
