// What the sequencer promises the engine, the broadcaster and the host.
logic f_reset = 1'b0, f_past = 1'b0;

always_comb begin
  assume (rst_i == !f_reset);
  assume (want_o || !grant_i);
  // The parser refuses larger instances.
  assume (frame_instance_i[63] == 0 && instance_o[63] == 0);
end

always_ff @(posedge clk_i) begin
  {f_past, f_reset} <= {f_reset, 1'b1};
  if (f_reset) begin
    assert ($onehot0({clear, propose, close, merge}));
    assert (settled || !(propose || close || merge));
    // A message is sent whole before the next step, and so a lock before a decision.
    if (send_o || note_o) assert (!(propose || close || merge || record));
    assert (!(record && records[1]));
    if (!on_o) assert (!(propose || close || merge || send_o));
  end
  if (f_past) begin
    // No instance is entered twice.
    if ($past(clear)) assert (instance_o > $past(instance_o));
    else assert ($stable(instance_o));
  end
end
