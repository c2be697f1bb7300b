// Command record writes histories and schedules into a folder. The tests build
// it against each release, so it may use only what the oldest exports.
package main

import (
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/scarhw/scarhw/conformance/fuzz"
	"github.com/scarhw/scarhw/conformance/history"
)

const schedules = 100

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func main() {
	dir := os.Args[1]
	var r history.Recorder
	r.Invoke(0, history.Write("k", "größe")).OK(history.Nil)
	r.Invoke(1, history.CAS("k", history.Text("other"), history.Text("never"))).Refused()
	r.Invoke(1, history.CAS("k", history.Text("größe"), history.Text("new"))).OK(history.Nil)
	r.Fault("kill replica 2")
	r.Invoke(2, history.Append("k", "er")).Info()
	r.Invoke(0, history.Delete("k")).Fail()
	r.Invoke(0, history.Incr("n", 2)).OK(history.Int(2))
	r.Invoke(1, history.Read("k")).OK(history.Text("newer"))
	must(r.History().WriteFile(filepath.Join(dir, "linearizable.jsonl")))
	r.Invoke(1, history.Read("k")).OK(history.Text("größe"))
	must(r.History().WriteFile(filepath.Join(dir, "stale.jsonl")))

	for seed := range uint64(schedules) {
		schedule := fuzz.Campaign{}.Schedule(seed)
		stem := filepath.Join(dir, fmt.Sprint("schedule-", seed))
		must(fuzz.WriteSchedule(stem+".json", schedule))
		must(os.WriteFile(stem+".txt", []byte(fmt.Sprint(schedule)), 0o600))
	}
}
