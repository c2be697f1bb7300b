package apalache

import "fmt"

// The models of what a replica does around the log. docs/specs.md says what each shows.
func init() {
	registerAgreedTime()
	registerGrowth()
	registerForks()
	registerAudits()
	registerFeatureLevel()
}

const afterEachStep = "search.invariant.mode=after"

func (s system) from(init string) system {
	s.init = init
	return s
}

// proves has Apalache check one step from any state in which Inductive holds, and that the claims follow.
// The base case is a TLC model's, which checks Inductive in every reachable state.
func (s system) proves(name string, claims ...string) Model {
	s.size += ", inductive"
	s.view = ""
	return kept(s.from("AnyState").holds(name, append([]string{"Inductive"}, claims...)...))
}

func registerAgreedTime() {
	of := func(n, fast int) system {
		return system{group: "time", module: "AgreedTimeSystem"}.sized(fmt.Sprintf("N=%d, %d fast", n, fast),
			settings{"Voters": replicas(n), "MaxFast": fmt.Sprint(fast), "Level": "2", "LastTick": "2"})
	}
	fiveTicks := settings{"LastTick": "4"}
	minority, all := of(3, 1), of(3, 3)
	levelOne := minority.sized("N=3, 1 fast, level 1", settings{"Level": "1"})
	register(
		all.holds("any-clocks", "Inductive"),
		minority.holds("minority", "NeverAhead"),
		all.sized(all.size, fiveTicks).costing(10).proves("inductive"),
		long(levelOne.holds("level-1", "NoStarvation", "BackOnlyByRewind")),
		long(of(4, 4).sized("N=4, 4 fast", fiveTicks).proves("inductive-n4")),
		long(of(5, 5).sized("N=5, 5 fast", fiveTicks).proves("inductive-n5")),

		levelOne.breaks("fault-4-one-fast-clock", "NeverAhead"),
		levelOne.swap("TakenUp", "ForwardDropped").breaks("fault-4-starved-write", "NoStarvation"),
		long(all.swap("TimeAfterRewind", "NoRewind").breaks("no-rewind", "AheadOnlyIfMisled")),
		of(3, 2).breaks("limit-fast-majority", "NeverAhead"),
		minority.breaks("limit-slow-and-absent", "KeepsUpWithAnyQuorum"),
		long(of(3, 0).breaks("limit-few-stamps", "NeverDeferred")),
		minority.breaks("reaches-a-delivery", "NoProgress"),
	)
}

func registerGrowth() {
	of := func(founders, n, wipes int) system {
		s := system{group: "growth", module: "FoundingGrowth", init: "GrowthInit", next: "GrowthNext", view: "GrowthView"}
		return s.sized(fmt.Sprintf("N=%d to %d, wipes<=%d", founders, n, wipes), settings{
			"Founders": replicas(founders), "Replicas": replicas(n), "InReach": replicas(n), "MaxWipes": fmt.Sprint(wipes),
			"Restored": "{}", "Setting": `"auto"`,
		})
	}
	one, two, three := of(1, 3, 2), of(2, 3, 2), of(3, 4, 3)
	apart := one.sized(one.size+", none in reach", settings{"InReach": "{}"})
	three.init, three.view = "Grown", "GrowthView CONSTRAINT OneNewDiskEach"
	three.size += ", once founded"
	// Apalache cannot type an empty set in a configuration, and a lone founder's backup changes nothing.
	grown := of(1, 2, 2).from("Grown").sized("N=1 to 2, wipes<=2, once founded", settings{"Restored": "{1}"})
	grown.view = ""
	register(
		one.holds("one-founder", "OneCluster"),
		two.holds("two-founders", "OneCluster"),
		long(three.holds("three-founders", "OneCluster")),
		long(apart.holds("warned", "WarningsAreHeeded")),
		long(apart.sized(apart.size, settings{"Setting": `"never"`}).holds("never", "OneCluster")),
		symbolic(grown.costing(15).holds("symbolic", "OneCluster"), 5, tuned(afterEachStep)),

		one.swap("ListensFirst", "NoListening").breaks("fault-1-one-founder", "OneCluster"),
		long(two.swap("ListensFirst", "NoListening").breaks("fault-1-two-founders", "OneCluster")),
		long(three.swap("ListensFirst", "NoListening").breaks("fault-1-three-founders", "OneCluster")),
		long(one.swap("Called", "MembersOnly").breaks("removed-founder", "OneCluster")),
		long(one.swap("MayClear", "Anyone").breaks("late-status", "OneCluster")),
		long(apart.swap("HoldersAfterRestart", "NoHolders").breaks("forgetting", "WarningsAreHeeded")),
		long(two.swap("TimeToReplaceADisk", "NoTime").breaks("limit-between-calls", "OneCluster")),
		long(two.swap("Addable", "FoundersToo").breaks("limit-added-again", "OneCluster")),
		long(two.swap("TransfersHaveEnded", "AtAnyTime").breaks("limit-state-in-flight", "OneCluster")),
		apart.breaks("limit-out-of-reach", "OneCluster"),
		one.breaks("reaches-a-new-start", "NoNewStart"),
		long(symbolic(grown.swap("ListensFirst", "NoListening").breaks("symbolic-fault-1", "OneCluster"), 5, tuned(afterEachStep))),
	)
}

func registerForks() {
	forks := system{group: "forks", module: "Forks"}.sized("N=3, 2 instances, 1 rollback",
		settings{"Replicas": replicas(3), "Proposers": "{2}", "Origins": "{1, 2}", "Subject": "2", "RestartBy": "1", "LastInstance": "2"})
	rolledBack := forks.from("RolledBack").sized("N=3, 2 instances, once rolled back", nil)
	released := forks.swap("SameChain", "SameLength").swap("ContradictsAbout", "NeverContradicts").
		swap("Objects", "NeverObjects").swap("FloorFrom", "NoFloor")
	safety := []string{"WitnessesPreventForks", "NoWriteVanishes", "ForksAreNoticed", "LogsWereChosen", "NoFalseAlarm"}
	register(
		forks.holds("rollback", safety...),
		symbolic(rolledBack.costing(10).holds("symbolic", safety...), 3, tuned(afterEachStep)),
		long(symbolic(rolledBack.breaks("symbolic-no-witness", "OneHistory"), 3, tuned(afterEachStep))),

		released.breaks("fault-3-silent-fork", "NoWriteVanishes"),
		long(forks.swap("Objects", "NeverObjects").breaks("no-witnesses", "WitnessesPreventForks")),
		long(forks.swap("FloorFrom", "NoFloor").breaks("voting-behind", "WitnessesPreventForks")),
		long(forks.swap("SameChain", "SameLength").breaks("no-chain", "LogsWereChosen")),
		long(forks.swap("Involves", "Proposed").breaks("carried-write", "NoWriteVanishes")),
		long(forks.swap("MayCarry", "AnyBatch").breaks("forwarded-write", "NoWriteVanishes")),
		long(forks.swap("ProvedOnDisk", "ItsOwnInstance").breaks("proposal-as-vote", "NoFalseAlarm")),
		forks.breaks("limit-no-witness", "OneHistory"),
		long(forks.breaks("limit-own-write", "NoWriteVanishesUnnoticed")),
		long(forks.breaks("limit-moved-write", "NoWriteMoves")),
		forks.breaks("reaches-a-halt", "NoRollbackIsNoticed"),
		long(forks.breaks("reaches-a-full-stop", "NoForkStopsAll")),
	)
}

func registerAudits() {
	of := func(n int) system {
		return system{group: "audits", module: "Audits"}.sized(fmt.Sprintf("N=%d, 2 audits", n),
			settings{"Voters": replicas(n), "AuditPoints": "{1, 2}", "WrongDigests": "{1, 2}", "Mendable": "{2}"})
	}
	three := of(3)
	safety := []string{"SoundIsKept", "QuorumIsKept"}
	register(
		three.sized("N=3, 1 audit", settings{"AuditPoints": "{1}"}).holds("one-audit", append(safety, "Inductive")...),
		long(three.costing(15).holds("two-audits", append(safety, "Inductive")...)),
		three.costing(12).proves("inductive", safety...),

		three.swap("Outvoted", "QuorumDiffers").breaks("fault-5-three-way-split", "SoundIsKept"),
		long(three.swap("MayEndDispute", "SharedAtAnyAudit").breaks("old-digest", "DisputesAreSettled")),
		three.breaks("limit-wrong-alike", "SoundIsNeverSetAside"),
		long(three.breaks("limit-passing-faults", "QuorumIsAlwaysKept")),
		of(2).breaks("limit-one-of-two", "SoundAlwaysServes"),
		three.breaks("reaches-a-settlement", "NoDisputeEnds"),
	)
}

func registerFeatureLevel() {
	of := func(n int) system {
		return system{group: "level", module: "FeatureLevel"}.sized(fmt.Sprintf("N<=%d", n),
			settings{"Replicas": replicas(n), "Founders": replicas(n - 1), "Wiped": replicas(n)})
	}
	two := of(2)
	safety := []string{"NoVoterIsShutOut", "OldBinaryHasOldData"}
	register(
		two.holds("rise", append(safety, "Inductive")...),
		of(5).costing(6).proves("inductive", safety...),

		two.swap("AllAgree", "AllWilling").breaks("one-phase", "NoVoterIsShutOut"),
		long(two.swap("AllAgree", "AllIdsPledged").breaks("old-disks-pledge", "NoVoterIsShutOut")),
		long(two.swap("SeatsUnchanged", "AnySeats").breaks("changed-seats", "NoVoterIsShutOut")),
		long(two.swap("MayBeSentTheRaise", "Anyone").breaks("swallowed-raise", "OneLevel")),
		long(two.swap("Marked", "NeverMarked").breaks("unmarked", "OldBinaryHasOldData")),
		two.breaks("limit-pledged-early", "AllCanGoBack"),
		long(two.breaks("limit-late-admission", "NoOldBinaryIsSeated")),
		two.breaks("reaches-level-2", "NeverRises"),
	)
}
