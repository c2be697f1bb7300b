package main

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"time"

	"github.com/scarhw/scarhw/internal/admin"
)

func init() {
	register(command{name: "status", summary: "show who is up, suspected or lagging; exit 1 unless the replica serves", define: defineStatus})
}

func defineStatus(flags *flag.FlagSet) runFunc {
	asJSON := flags.Bool("json", false, "print JSON")
	return withClient(flags, func(ctx context.Context, client *admin.Client, _ []string, stdout io.Writer) error {
		status, err := client.Status(ctx)
		if err != nil {
			return err
		}
		if *asJSON {
			err = json.NewEncoder(stdout).Encode(status)
		} else {
			_, err = io.WriteString(stdout, describeStatus(status))
		}
		if err == nil && status.State != admin.Serving {
			return exitStatus(exitViolation)
		}
		return err
	})
}

func describeStatus(s admin.Status) string {
	text := fmt.Sprintf("replica %d: %s\n", s.ID, s.Summary())
	if t := s.Transfer; t != nil {
		text += fmt.Sprintf("copying the state of replica %d: %.1f MiB in %.1fs\n", t.From, float64(t.Bytes)/(1<<20), t.Seconds)
	}
	if s.Cluster != "" {
		text += fmt.Sprintf("cluster %s, instance %d, keys %d\n", s.Cluster, s.Instance, s.Keys)
		text += describeLevel(s)
		if s.Quota > 0 {
			text += fmt.Sprintf("data %.1f MiB of a quota of %.1f MiB\n", float64(s.Used)/(1<<20), float64(s.Quota)/(1<<20))
		}
		text += fmt.Sprintf("since it started: suspicions %d, recoveries %d, state transfers %d\n", s.Suspicions, s.Recoveries, s.Transfers)
	}
	return text + "\n" + describeMembers(s.Members)
}

// describeLevel also says what keeps the level from rising. The first release reports none.
func describeLevel(s admin.Status) string {
	text := fmt.Sprint("feature level ", max(s.Level, 1))
	if s.Pledged > s.Level {
		text += fmt.Sprint(", rising to ", s.Pledged)
	}
	var holding []int
	highest := 0
	for _, m := range s.Members {
		highest = max(highest, m.Level)
		if m.Level <= s.Level || !m.Up {
			holding = append(holding, m.ID)
		}
	}
	if highest > s.Level && len(holding) > 0 {
		text += fmt.Sprintf("; replicas %v hold it there", holding)
	}
	return text + "\n"
}

func describeMembers(members []admin.Member) string {
	rows := [][]any{{"ID", "ADDRESS", "VOTES", "STATE", "LAG"}}
	for _, m := range members {
		votes, state := "no", "up"
		if m.Voting {
			votes = "yes"
		} else if m.Observer {
			votes = "observer"
		}
		switch {
		case !m.Up && m.Refused != "":
			state = fmt.Sprintf("refused: %q", m.Refused)
		case !m.Up:
			state = fmt.Sprint("down, silent for ", time.Duration(m.SilenceSeconds)*time.Second)
		case m.Doubt != "":
			state = string(m.Doubt)
		case m.Lagging:
			state = "lagging"
		case m.Suspected:
			state = "suspected"
		}
		var lag any = m.Lag
		if m.Doubt == admin.Forked || m.Doubt == admin.RolledBack {
			lag = "-"
		}
		rows = append(rows, []any{m.ID, m.Address, votes, state, lag})
	}
	return columns(rows)
}
