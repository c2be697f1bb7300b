package diagram

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/scarhw/scarhw/trace"
)

const (
	maxBadgeText   = 28
	maxTooltipLine = 240
)

// badgesOf says what a step changed.
func badgesOf(e *trace.Event, before trace.State) []badge {
	one := func(class, verb, object string) []badge { return []badge{{class, verb, clip(object, maxBadgeText)}} }
	inBallot := func(verb, object string) []badge { return one(ballot, fmt.Sprint(verb, " ", e.Ballot), object) }
	switch e.Kind {
	case trace.Propose:
		return one(plain, "proposes", valueSet(e.State.Values))
	case trace.Timeout, trace.CatchUp:
		return closingBadges(e.State, before)
	case trace.Decide:
		return one(decision, "decides", valueSet(e.Values))
	case trace.Learn:
		return one(decision, "learns", valueSet(e.Values))
	case trace.Choose:
		return one(decision, "chooses", valueSet(e.Values))
	case trace.Prepare:
		return one(ballot, "prepares", fmt.Sprint("ballot ", e.Ballot))
	case trace.Promise:
		return inBallot("promises", voteText(e.Vote))
	case trace.Accept:
		return one(ballot, fmt.Sprint("ballot ", e.Ballot), "carries "+valueSet(e.Values))
	case trace.Acknowledge:
		return inBallot("votes in", valueSet(e.Values))
	case trace.Install:
		return one(plain, "installs", "a state")
	case trace.Restart:
		return one(halt, "restarts", voteText(e.Vote))
	case trace.Name:
		return one(plain, "names", e.Cluster)
	case trace.Hear:
		if e.Cluster == "" {
			return one(plain, "hears", fmt.Sprint(e.From, " is empty"))
		}
		return one(plain, "hears", fmt.Sprint(e.From, " holds state"))
	case trace.Found:
		return one(decision, "founds", e.Cluster)
	case trace.Halt:
		return one(halt, "halts", "")
	case crash:
		return one(halt, "goes down", "")
	case stall:
		return one(halt, "stalls", "")
	case stray:
		return one(wrong, "now holds", valueSet(e.State.Values))
	}
	return nil
}

func closingBadges(after *trace.State, before trace.State) (badges []badge) {
	fresh := slices.DeleteFunc(slices.Clone(after.Suspect), func(id int) bool {
		return slices.Contains(before.Suspect[:min(len(before.Suspect), maxLanes)], id)
	})
	if len(fresh) > 0 {
		badges = append(badges, badge{suspicion, "suspects", clip(idList(fresh), maxBadgeText)})
	}
	if after.LockRound > 0 && before.LockRound == 0 {
		badges = append(badges, badge{lock, "locks", clip(valueSet(after.Values), maxBadgeText)})
	}
	if after.Phase == "stopped" {
		badges = append(badges, badge{halt, "quits", ""})
	}
	return badges
}

// bareBadge names a step that is drawn only because it was rejected.
func bareBadge(e *trace.Event, before trace.State) badge {
	switch e.Kind {
	case trace.Receive:
		return badge{plain, fmt.Sprint("hears ", e.From), clip(valueSet(e.State.Values), maxBadgeText)}
	case trace.Timeout, trace.CatchUp:
		return badge{plain, "closes", fmt.Sprint("round ", before.Round)}
	}
	return badge{plain, string(e.Kind), ""}
}

func voteText(v *trace.Vote) string {
	switch {
	case v == nil || v.Ballot == 0 && v.Round == 0:
		return "no vote"
	case v.Ballot == 0:
		return fmt.Sprintf("lock %s, round %d", valueSet(v.Values), v.Round)
	}
	return fmt.Sprintf("vote %s in %d", valueSet(v.Values), v.Ballot)
}

// valueSet names a trace's values by their proposers, and a spec's as they are.
func valueSet(values []string) string {
	var proposers []int
	for _, value := range values {
		id, ok := trace.Proposer(value)
		if !ok {
			return "{" + strings.Join(values, ",") + "}"
		}
		proposers = append(proposers, id)
	}
	return "{" + idList(proposers) + "}"
}

// idList writes a long stretch of ids as a range.
func idList(ids []int) string {
	const shortestRange = 5
	var parts []string
	for ids = slices.Sorted(slices.Values(ids)); len(ids) > 0; {
		n := 1
		for n < len(ids) && ids[n] == ids[0]+n {
			n++
		}
		if n < shortestRange {
			parts, ids = append(parts, strconv.Itoa(ids[0])), ids[1:]
		} else {
			parts, ids = append(parts, fmt.Sprintf("%d–%d", ids[0], ids[n-1])), ids[n:]
		}
	}
	return strings.Join(parts, ",")
}

func tooltipOf(r record) string {
	lines := []string{fmt.Sprintf("%s: %s", r.where, r.Kind)}
	field := func(name, text string) {
		if text != "" {
			lines = append(lines, name+": "+text)
		}
	}
	state, vote := cmp.Or(r.State, &trace.State{}), cmp.Or(r.Vote, &trace.Vote{})
	if r.Round != 0 {
		field("from", fmt.Sprintf("%d, round %d", r.From, r.Round))
	}
	if r.State != nil {
		field("then", fmt.Sprintf("%s, round %d", state.Phase, state.Round))
	}
	field("values", strings.Join(slices.Concat(state.Values, r.Values, vote.Values), ", "))
	field("live", idList(state.Live))
	field("suspect", idList(state.Suspect))
	field("locked", idList(state.Locked))
	field("to", idList(r.To))
	field("quorum", idList(r.Quorum))
	field("deferred", idList(r.Deferred))
	if r.Instance == 0 {
		field("cluster", r.Cluster)
	}
	field("stamp", momentText(r.Stamp))
	field("agreed time", momentText(r.Time))
	for i := range lines {
		lines[i] = clip(lines[i], maxTooltipLine)
	}
	return strings.Join(lines, "\n")
}

func momentText(microseconds int64) string {
	if microseconds == 0 {
		return ""
	}
	return time.UnixMicro(microseconds).UTC().Format("2006-01-02 15:04:05.000000 UTC")
}

// clip keeps text to one line of at most limit characters.
func clip(text string, limit int) string {
	var kept []rune
	for _, r := range text {
		if len(kept) == limit {
			kept[limit-1] = '…'
			break
		}
		if !unicode.IsGraphic(r) {
			r = unicode.ReplacementChar
		}
		kept = append(kept, r)
	}
	return string(kept)
}
