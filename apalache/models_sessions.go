package apalache

// The models of session expiry. docs/specs.md says what each shows.
func init() {
	sessions := system{group: "sessions", module: "Sessions"}.
		sized("2 fronts, T=2", settings{"T": "2", "Fronts": "{1, 2}", "Restarting": "{1, 2}", "Witness": "2"})
	steady := sessions.sized("2 fronts, T=2, no restart", settings{"Restarting": "{}"})
	atHome := settings{"Witness": "1"}
	firstDesign := steady.sized(steady.size, atHome).
		swap("StartsAfresh", "AfterAnyPause").swap("Disowns", "Never").swap("Bequeaths", "KeepsItsCount")
	anyState := sessions.sized("3 fronts, T=20, inductive", settings{"T": "20", "Fronts": "{1, 2, 3}", "Restarting": "{1, 2, 3}"})
	anyState.init = "AnyState"
	claims := []string{"NeverEarly", "CountsAreJustified", "EndsInTime"}
	register(
		sessions.holds("expiry", claims...),
		inductive(anyState.costing(12).holds("inductive", "CountsAreJustified", "NeverEarly")),
		firstDesign.breaks("pauses-start-anew", "EndsInTime"),
		sessions.swap("Uncounted", "CountsOn").breaks("outages-count", "NeverEarly"),
		sessions.swap("Vouches", "Always").breaks("answers-without-a-beat", "NeverEarly"),
		sessions.swap("Settling", "Never").breaks("late-move", "NeverEarly"),

		long(sessions.sized(sessions.size, atHome).holds("expiry-at-home", claims...)),
		long(sessions.sized("2 fronts, T=4", settings{"T": "4"}).costing(30).holds("expiry-t4", claims...)),
		long(steady.sized("2 fronts, T=4, no restart", settings{"T": "4"}).swap("Disowns", "Never").breaks("beats-cover-orphans", "EndsInTime")),
		long(sessions.swap("Bequeaths", "KeepsItsCount").breaks("restarts-start-anew", "EndsInTime")),
		long(sessions.swap("Allowance", "NoAllowance").breaks("no-allowance", "NeverEarly")),
		long(sessions.swap("AfterBeat", "StillProposed").breaks("late-expiry", "NeverEarly")),
		long(inductive(anyState.swap("Allowance", "NoAllowance").costing(12).breaks("induction-can-fail", "CountsAreJustified"))),
	)
}
