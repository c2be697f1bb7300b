package apalache

import (
	"fmt"
	"maps"
	"slices"
	"time"
)

// The models of the event-level specs. docs/specs.md says what each shows.
func init() {
	registerPopuc()
	registerRecovery()
	registerInstances()
	registerPoptob()
	registerReads()
	registerSyncStart()
	registerFounding()
	registerSymbolic()
}

// settings gives each constant its value, and each swap the definition that stands in for another.
type settings map[string]string

// system is a TLC model that has yet to be given its name and claims.
type system struct {
	group, module, size string
	constants, swaps    settings
	init, next, view    string
	cost                time.Duration
}

func merged(base, changes settings) settings {
	all := settings{}
	maps.Copy(all, base)
	maps.Copy(all, changes)
	return all
}

func (s system) sized(size string, constants settings) system {
	s.size, s.constants = size, merged(s.constants, constants)
	return s
}

// swap puts one definition in the place of another. That is how a fault gets into a spec that has none.
func (s system) swap(definition, standIn string) system {
	s.swaps = merged(s.swaps, settings{definition: standIn})
	return s
}

func (s system) costing(seconds int) system {
	s.cost = time.Duration(seconds) * time.Second
	return s
}

func (s system) holds(name string, invariants ...string) Model {
	m := Model{
		Name: s.group + "/" + name, Module: s.module, Checker: ByTLC, Size: s.size,
		Init: s.init, Next: s.next, Invariants: invariants, Cost: s.cost,
	}
	for _, constant := range slices.Sorted(maps.Keys(s.constants)) {
		m.Constants = append(m.Constants, constant+" = "+s.constants[constant])
	}
	for _, definition := range slices.Sorted(maps.Keys(s.swaps)) {
		m.Constants = append(m.Constants, definition+" <- "+s.swaps[definition])
	}
	if s.view != "" {
		m.TLCConfig = "VIEW " + s.view
	}
	return m
}

// live adds temporal properties, under the fairness of the module's Spec.
func live(m Model, properties ...string) Model {
	m.Spec, m.Init, m.Next, m.Properties = "Spec", "", "", properties
	return m
}

func mustFail(m Model) Model {
	m.MustFail = true
	return m
}

func inductive(m Model, args ...string) Model {
	m = symbolic(m, 1, args...)
	m.Inductive = true
	return m
}

func long(m Model) Model {
	m.Long = true
	return m
}

func (s system) breaks(name, invariant string) Model { return mustFail(s.holds(name, invariant)) }

func (s system) stalls(name, property string) Model { return mustFail(live(s.holds(name), property)) }

var (
	paperRule       = settings{"Rule": `"paper"`}
	recoverableRule = settings{"Rule": `"recoverable"`}
)

func registerPopuc() {
	async := system{group: "popuc", module: "PopucInduction", init: "InitPopuc", next: "NextPopuc", view: "RoundsView"}
	paper, recoverable := async.sized("N=3, any f", paperRule), async.sized("N=3, any f", recoverableRule)
	register(
		paper.holds("paper", "Validity", "UniformAgreement", "PopucInductive"),
		recoverable.holds("recoverable", "Validity", "UniformAgreement", "PopucInductive", "ReadyForBallots"),
		recoverable.swap("Started", "Presuming").breaks("presuming", "Validity"),
		paper.swap("Recipients", "Multicast").breaks("multicast", "UniformAgreement"),
	)

	sync := system{group: "popuc", module: "PopucSync"}
	paper, recoverable = sync.sized("N=3, f<=1", paperRule), sync.sized("N=3, f<=1", recoverableRule)
	overwriting := sync.sized("N=3, f=1", paperRule)
	overwriting.next = "NextOverwriting"
	register(
		live(paper.holds("paper-sync", "RoundBound"), "Termination"),
		live(recoverable.holds("recoverable-sync", "RoundBound"), "Termination"),
		paper.swap("MayClose", "AtAnyTime").stalls("short-timers", "Termination"),
		recoverable.swap("MayCatchUp", "AtAnyTime").breaks("no-holding-back", "RoundBound"),
		recoverable.breaks("third-round", "PaperRoundBound"),
		overwriting.breaks("propose-overwrites", "UniformAgreement"),
	)
}

func registerRecovery() {
	base := system{group: "recovery", module: "RecoverySystem", constants: recoverableRule, view: "View"}.
		swap("Candidates", "FewCandidates")
	one := base.sized("N=3, 1 ballot", settings{"Ballots": "{1}", "Proposers": "{1, 2, 3}"})
	two := base.sized("N=3, 2 ballots, 1 proposer", settings{"Ballots": "{1, 2}", "Proposers": "{1}"})
	pair := one.sized("N=3, 1 ballot, 2 proposers", settings{"Proposers": "{1, 2}"})
	deep := one.sized("N=3, 1 ballot after the rounds", nil)
	deep.next = "NextRoundsFirst"
	register(
		one.costing(15).holds("one-ballot", "Validity", "UniformAgreement"),
		live(two.holds("two-ballots", "Validity", "UniformAgreement"), "Progress"),
		pair.swap("Stable", "Minority").stalls("no-quorum", "Progress"),
		pair.swap("SafeAt", "AnythingGoes").swap("Candidates", "AllValues").breaks("any-value", "Validity"),
		pair.sized(pair.size, paperRule).swap("Prepare", "PrepareUnderAnyRule").breaks("paper-rule", "UniformAgreement"),
		deep.swap("Outranks", "AnyLock").breaks("any-lock", "UniformAgreement"),
		pair.swap("Stop", "GoOn").breaks("going-on", "UniformAgreement"),
		pair.swap("Restart", "RestartForgetting").breaks("forgetting", "UniformAgreement"),
		deep.swap("Restart", "RestartRejoining").costing(10).breaks("rejoining", "UniformAgreement"),
	)
}

func registerInstances() {
	of := func(n int, replicas string, rule settings) system {
		s := system{group: "instances", module: "Instances", constants: rule}
		return s.sized(fmt.Sprintf("N=%d, f=1, 2 instances", n), settings{"Replicas": replicas, "LastInstance": "2"})
	}
	three := of(3, "{1, 2, 3}", paperRule).sized("N=3, f=1, 4 instances", settings{"LastInstance": "4"})
	five := of(5, "{1, 2, 3, 4, 5}", paperRule)
	register(
		three.holds("paper-n3", "NoFalseSuspicion", "NoCorrectQuits"),
		five.breaks("paper-n5", "NoCorrectQuits"),
		three.sized(three.size, recoverableRule).breaks("recoverable-n3", "NoFalseSuspicion"),
	)
}

var poptobSafety = []string{
	"NoDuplication", "NoCreation", "UniformAgreement", "UniformTotalOrder", "SenderOrder",
	"OneOfferPerInstance", "MarksRise", "SomeoneVotes", "OnlyVotersOffer",
}

func registerPoptob() {
	const all = "{1, 2, 3}"
	base := system{group: "poptob", module: "PoptobFaults", view: "View", constants: settings{
		"LastInstance": "2", "MaxBatches": "2", "MaxFaults": "1", "Replicas": "{1, 2}", "Founders": "{1, 2}", "Senders": "{1}",
		"Offerers": "{1}", "Restarting": "{}", "Wiped": "{}", "Ops": "{}", "Movers": "{}",
	}}
	carrying := base.sized("N=3, 2 instances, 2 batches",
		settings{"Replicas": all, "Founders": all, "Senders": "{1, 2}", "Offerers": "{1, 2}"})
	restarts := base.sized("N=2, 3 instances, 2 batches, 1 restart", settings{"LastInstance": "3", "Restarting": "{1}"})
	wipes := base.sized("N=2, 2 instances, 2 batches, 1 wipe",
		settings{"Senders": "{1, 2}", "Offerers": "{2}", "Wiped": "{2}", "Ops": `{"admit"}`, "Movers": "{2}"})
	members := base.sized("N=1 to 2, 3 instances, 2 changes", settings{"LastInstance": "3", "Founders": "{1}",
		"Offerers": "{1}", "Ops": `{"add", "admit", "remove"}`, "Movers": "{2}"})
	register(
		carrying.holds("carrying", poptobSafety...),
		restarts.holds("restarts", poptobSafety...),
		wipes.holds("wipes", poptobSafety...),
		members.holds("members", poptobSafety...),

		carrying.swap("Fresh", "AlwaysFresh").breaks("no-marks", "NoDuplication"),
		carrying.swap("Deliveries", "WithHeartbeat").breaks("heartbeats", "NoCreation"),
		carrying.swap("Snapshot", "OwnState").breaks("skipping", "UniformAgreement"),
		carrying.swap("Rank", "OwnFirst").breaks("own-first", "UniformTotalOrder"),
		restarts.swap("Fresh", "NotARepeat").breaks("old-life", "SenderOrder"),
		restarts.swap("FenceAtRestart", "NoFence").breaks("no-fence", "OneOfferPerInstance"),
		restarts.swap("MayBroadcast", "BroadcastBehindFence").breaks("half-fence", "MarksRise"),
		restarts.swap("StorePrevious", "StoreNothing").breaks("nothing-stored", "OneOfferPerInstance"),
		wipes.swap("Votes", "VotesById").breaks("wiped-votes", "OneOfferPerInstance"),
		members.sized(members.size, settings{"Movers": "{1}"}).swap("Reseated", "RemoveAnyone").breaks("last-voter", "SomeoneVotes"),
		members.sized(members.size, settings{"Offerers": "{1, 2}"}).breaks("reaches-new-voter", "NoNewVoter"),
	)

	observers := base.swap("FirstObservers", "SecondObserves").sized("N=2, 1 observer, 2 instances, 2 batches, 1 restart",
		settings{"Senders": "{2}", "Offerers": "{1, 2}", "Restarting": "{2}", "Ops": `{"promote"}`, "Movers": "{2}"})
	roles := base.sized("N=1 to 2, 3 instances, 2 changes of role", settings{"LastInstance": "3", "Founders": "{1}",
		"Ops": `{"observe", "admit", "promote", "demote", "remove"}`, "Movers": "{1, 2}"})
	demotion := observers.sized("N=2, 1 observer, 1 change",
		settings{"Senders": "{1}", "MaxBatches": "1", "Restarting": "{}", "Ops": `{"demote", "remove"}`, "Movers": "{1}"})
	register(
		observers.holds("observers", poptobSafety...),
		long(roles.holds("roles", poptobSafety...)),
		long(demotion.holds("demotion", poptobSafety...)),
		observers.swap("MayBroadcast", "ObserverUnfenced").breaks("unfenced-observer", "MarksRise"),
		long(observers.swap("Votes", "VotesIfSeated").breaks("voting-observer", "OnlyVotersOffer")),
		long(demotion.swap("OthersVote", "OthersSeated").breaks("only-observers", "SomeoneVotes")),
		long(observers.breaks("reaches-a-promotion", "NoPromotedObserver")),
	)

	late := base.sized("N=3, 3 instances, 2 batches, 1 restart",
		settings{"Replicas": all, "Founders": all, "LastInstance": "3", "Senders": "{3}", "Restarting": "{1}"})
	late.module, late.view = "PoptobProgress", ""
	calm := late.sized("N=3, 3 instances, 1 batch", settings{"MaxBatches": "1", "Restarting": "{}"})
	register(
		live(late.holds("progress"), "Validity", "EventualAgreement"),
		calm.swap("Carried", "OwnBatches").stalls("no-carrying", "Validity"),
		calm.swap("Snapshot", "OwnState").stalls("skipping-for-good", "EventualAgreement"),
	)
}

func registerReads() {
	reads := system{group: "reads", module: "ReadsSystem"}.
		sized("N=3, 2 instances, 1 wipe", settings{"LastInstance": "2", "Wiped": "{3}", "Movers": "{2, 3}"})
	seats := reads.sized("N=3, 3 instances", settings{"LastInstance": "3", "Wiped": "{}"})
	register(
		seats.holds("seats", "Linearizable"),
		reads.holds("wipes", "Linearizable"),
		reads.breaks("reaches-a-read", "NoReadAfterChange"),
		reads.swap("Barrier", "LocalRead").breaks("local", "Linearizable"),
		seats.swap("Barrier", "FirstSeats").breaks("old-seats", "Linearizable"),
		reads.swap("SignedAs", "AsOldDisk").breaks("wiped-answers", "Linearizable"),
		reads.swap("LastVote", "ThisInstanceOnly").breaks("overlooked-vote", "Linearizable"),
	)
}

func registerSyncStart() {
	const size = "N=3, f<=1"
	perfect := system{group: "sync-start", module: "SyncStart"}.
		sized(size, settings{"Detector": `"perfect"`, "DetectionTicks": "1", "PullIn": "FALSE"})
	wrong := perfect.sized("N=3, f=0", settings{"Detector": `"inaccurate"`})
	none := perfect.sized(size, settings{"Detector": `"none"`})
	register(
		live(perfect.holds("perfect-detector", "WithinWindow"), "AllStart"),
		perfect.sized(size, settings{"DetectionTicks": "2"}).breaks("slow-detector", "WithinWindow"),
		wrong.stalls("wrong-detector", "AllStart"),
		none.stalls("no-detector", "AllStart"),
		live(none.sized(size, settings{"PullIn": "TRUE"}).holds("pull-in", "WithinWindow"), "AllStart"),
	)
}

func registerFounding() {
	one := system{group: "founding", module: "Founding", view: "View"}.
		sized("N=3, 1 wipe", settings{"Replicas": replicas(3), "Founders": replicas(3), "MaxWipes": "1", "Restored": "{}"})
	two := one.sized("N=3, 2 wipes", settings{"MaxWipes": "2"}).costing(10)
	backup := one.sized("N=3, 1 wipe, 1 backup", settings{"Restored": "{2}"})
	register(
		long(two.holds("wipes", "NoSecondFounding", "OneCluster")),
		live(backup.holds("ends", "NoSecondFounding", "OneCluster", "BackupWins"), "FoundingEnds"),
		one.sized("N=3, no wipe", settings{"MaxWipes": "0"}).swap("OneDiskEach", "Majority").breaks("majority", "NoSecondFounding"),
		one.swap("StillComing", "AllComing").breaks("old-state", "OneCluster"),
		long(two.swap("MayFound", "BacksFounder").breaks("founder-only", "NoSecondFounding")),
		backup.swap("FounderOf", "LowestOf").breaks("backup-ignored", "BackupWins"),
		one.swap("SendState", "FounderSendsState").stalls("lone-source", "FoundingEnds"),
	)
}

// symbolic hands a model to Apalache. It has no fallback, since TLC checks these specs in rows of its own.
func symbolic(m Model, steps int, args ...string) Model {
	m.Checker, m.Steps, m.Args = ByApalache, steps, args
	return m
}

func registerSymbolic() {
	const (
		afterTheStep = "--tuning-options=search.invariantFilter=1->.*"
		oncePerStep  = "--tuning-options=search.invariant.mode=after"
		all          = "{1, 2, 3}"
	)
	rounds := system{group: "popuc", module: "PopucInduction", init: "AnyPopucState", next: "PopucStepOfOne"}.
		sized("N=3, any f, inductive", recoverableRule)
	ballots := system{
		group: "recovery", module: "RecoveryInduction", init: "AnyState", next: "BallotStepOfOne", constants: recoverableRule,
	}.sized("N=3, 2 ballots, inductive", settings{"Ballots": "{1, 2}", "Proposers": all})
	poptob := system{group: "poptob", module: "PoptobSystem"}.sized("N=3, 2 instances, 2 batches", settings{
		"LastInstance": "2", "MaxBatches": "2", "MaxFaults": "1", "Replicas": all, "Founders": all, "Senders": all,
		"Offerers": all, "Restarting": "{1}", "Wiped": "{2}", "Ops": `{"admit"}`, "Movers": "{2}",
	})
	register(
		inductive(rounds.costing(55).holds("inductive", "PopucInductive", "Validity", "UniformAgreement"), afterTheStep),
		inductive(ballots.costing(85).holds("inductive", "BallotsFit", "Validity", "UniformAgreement"), afterTheStep, funArrays),
		symbolic(poptob.costing(25).holds("symbolic",
			"NoDuplication", "NoCreation", "UniformAgreement", "UniformTotalOrder", "SenderOrder"), 4, oncePerStep),

		long(symbolic(rounds.breaks("reaches-a-decision", "NoLateDecision"), 1, funArrays)),
		long(symbolic(ballots.breaks("reaches-a-recovery", "NoRecoveryOfALock"), 1, funArrays)),
		long(symbolic(poptob.breaks("reaches-a-delivery", "NobodyDelivers"), 4, oncePerStep)),
	)
}
