package fuzz

import (
	"flag"
	"strconv"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// rapid is set up through the process's own flags, so one shrink runs at a time.
var rapidFlags sync.Mutex

// Shrink has rapid look for a simpler schedule that also fails, for about as long as limit.
func (c Campaign) Shrink(failure Failure, limit time.Duration) Failure {
	rapidFlags.Lock()
	defer rapidFlags.Unlock()
	if !testing.Testing() {
		// rapid asks testing.Short, which panics unless these have run.
		testing.Init()
		_ = flag.CommandLine.Parse(nil)
	}
	for name, value := range map[string]string{
		"rapid.seed": strconv.FormatUint(failure.Seed, 10), "rapid.checks": "5", // a short test divides it by 5
		"rapid.nofailfile": "true", "rapid.shrinktime": limit.String(),
	} {
		setting := flag.Lookup(name).Value
		defer func(before string) { _ = setting.Set(before) }(setting.String())
		_ = setting.Set(value)
	}
	// rapid's last run is of the simplest failure that it found.
	rapid.Check(silentTest{}, func(t *rapid.T) {
		schedule := c.schedules().Draw(t, "schedule")
		if result, _ := Play(schedule, false); result.Violation != "" {
			failure.Schedule, failure.Violation = schedule, result.Violation
			t.Fatal("violation")
		}
	})
	return failure
}

// silentTest lets rapid run outside `go test`. What it finds comes back through the property.
type silentTest struct{}

func (silentTest) Helper()               {}
func (silentTest) Name() string          { return "scarhw-fuzz" }
func (silentTest) Logf(string, ...any)   {}
func (silentTest) Log(...any)            {}
func (silentTest) Skipf(string, ...any)  {}
func (silentTest) Skip(...any)           {}
func (silentTest) SkipNow()              {}
func (silentTest) Errorf(string, ...any) {}
func (silentTest) Error(...any)          {}
func (silentTest) Fatalf(string, ...any) {}
func (silentTest) Fatal(...any)          {}
func (silentTest) FailNow()              {}
func (silentTest) Fail()                 {}
func (silentTest) Failed() bool          { return false }
