package apalache

// The models in which all the layers meet. docs/specs.md says what each shows.
func init() {
	registerComposed()
	registerLocks()
}

func registerComposed() {
	const all = "{1, 2, 3}"
	base := system{group: "composed", module: "ComposedFaults", view: "View"}.
		swap("Observers", "OVERRIDE_Observers").swap("ObserversAfter", "OVERRIDE_ObserversAfter").
		sized("N=3, 3 instances, 1 ballot, 1 restart, 1 wipe", settings{
			"LastInstance": "3", "MaxBallots": "1", "MaxRestarts": "1", "Writes": `{"w"}`, "Founders": all,
			"Writers": "{1}", "Restarting": "{1}", "Readers": "{2}", "Coordinators": "{2}", "Sponsors": "{2}",
			"Wiped": "{3}", "Removed": "{}",
		})
	// Quorums before and after one change always meet, so old seats do harm only after two.
	growing := base.sized("N=1 to 3, 3 instances, 1 ballot",
		settings{"Founders": "{2}", "MaxRestarts": "0", "Wiped": "{}"})
	// Each fault is given no more than it needs, which keeps the search for it short.
	restart := base.sized("N=3, 1 instance, 1 ballot, 1 restart", settings{"LastInstance": "1", "Wiped": "{}"})
	wipe := base.sized("N=3, 1 instance, 1 ballot, 1 wipe", settings{"LastInstance": "1", "MaxRestarts": "0", "Readers": "{}"})
	roundsOnly := base.sized("N=3, 1 instance, 1 restart, 1 wipe", settings{"LastInstance": "1", "MaxBallots": "0"})
	witness := base
	witness.next, witness.view = "NextInOrder", ""
	register(
		base.costing(20).holds("all", "Linearizable", "OneLog"),
		growing.holds("growing", "Linearizable", "OneLog"),
		witness.breaks("reaches-it-all", "NeverAllMeet"),

		restart.swap("Found", "FoundWithoutVote").breaks("forgotten-vote", "Linearizable"),
		roundsOnly.swap("FenceFor", "NoFence").breaks("no-fence", "Linearizable"),
		wipe.swap("Votes", "VotesById").breaks("wiped-votes", "OneLog"),
		growing.swap("Electorate", "FirstVoters").breaks("old-seats-ballot", "Linearizable"),
		growing.swap("Barrier", "FirstSeatsBarrier").breaks("old-seats-read", "Linearizable"),
		restart.swap("Barrier", "LocalRead").breaks("local-read", "Linearizable"),
	)

	twoWrites := base.sized("N=3, 2 instances, 2 writes, 1 ballot, 1 restart",
		settings{"LastInstance": "2", "Writes": `{"v", "w"}`, "Wiped": "{}"})
	register(long(twoWrites.costing(20).holds("two-writes", "Linearizable", "OneLog")))

	// Apalache cannot tell the type of an empty set in a configuration, so every role is filled.
	midway := base.sized("N=3, from a read under way", settings{"LastInstance": "1", "Removed": "{3}"})
	midway.view, midway.swaps = "", nil
	reachable := midway
	midway.init = "Midway"
	options := tuned("search.invariant.mode=after")
	register(
		symbolic(midway.costing(30).holds("symbolic", "Linearizable", "OneLog"), 2, options),
		long(symbolic(midway.swap("Barrier", "LocalRead").costing(20).breaks("symbolic-local-read", "Linearizable"), 2, options)),
		long(reachable.sized("N=3, 1 instance", nil).breaks("reaches-midway", "NeverMidway")),
	)
}

func registerLocks() {
	rounds := system{group: "composed", module: "LocksOfPopuc", init: "InitPopuc", next: "NextPopuc", view: "RoundsView"}.
		sized("N=3, any f", recoverableRule)
	register(
		long(rounds.holds("locks", "LocksCoverTheRounds")),
		long(rounds.swap("Overtakes", "NeverOvertakes").breaks("locks-all-alike", "LocksCoverTheRounds")),
	)
}
