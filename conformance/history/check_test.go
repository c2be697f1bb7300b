package history

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"
)

const patience = 10 * time.Minute

func check(t *testing.T, h History) Result {
	t.Helper()
	result, err := Check(h, patience)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestOperationsMeanWhatTheyDoInRedis(t *testing.T) {
	type exchange struct {
		request Request
		result  Value
		refused bool
	}
	session := []exchange{
		{Read("k"), Nil, false},
		{Delete("k"), Int(0), false},
		{Incr("k", 5), Int(5), false},
		{Append("k", "0"), Int(2), false},
		{Incr("k", -51), Int(-1), false},
		{Incr("k", 0), Int(-1), false},
		{Incr("k", math.MinInt64), Nil, true},
		{CAS("k", Nil, Text("07")), Nil, true},
		{CAS("k", Int(-1), Text("07")), Nil, false},
		{Incr("k", 1), Nil, true},
		{Read("other"), Nil, false},
		{Delete("k"), Int(1), false},
		{Append("k", ""), Int(0), false},
		{Incr("k", 1), Nil, true},
		{Read("k"), Text(""), false},
	}
	for wrong := -1; wrong < len(session); wrong++ {
		var r Recorder
		for i, e := range session {
			if i == wrong && (e.refused || e.request.f == fCAS) {
				e.refused = !e.refused
			} else if i == wrong {
				e.result = Int(99)
			}
			if call := r.Invoke(0, e.request); e.refused {
				call.Refused()
			} else {
				call.OK(e.result)
			}
		}
		h := r.History()
		switch result := check(t, h); {
		case wrong < 0 && result.Verdict != Linearizable:
			t.Errorf("the true session: %v", result)
		case wrong >= 0 && (result.Verdict != Violated || result.Culprit != &h.Operations[wrong]):
			t.Errorf("with %v: %v", h.Operations[wrong], result)
		}
	}
}

func TestOnlyAnUnansweredWriteMayTakeEffectLate(t *testing.T) {
	for name, c := range map[string]struct {
		end  func(Call)
		want Verdict
	}{
		"info":     {Call.Info, Linearizable},
		"no end":   {func(Call) {}, Linearizable},
		"fail":     {Call.Fail, Violated},
		"answered": {func(c Call) { c.OK(Nil) }, Violated},
	} {
		var r Recorder
		c.end(r.Invoke(0, Write("k", "1")))
		r.Invoke(1, Read("k")).OK(Nil)
		r.Invoke(1, Read("k")).OK(Int(1))
		if got := check(t, r.History()); got.Verdict != c.want {
			t.Errorf("%s: %v", name, got)
		}
	}
}

func TestNeitherATimeoutNorSilenceIsAPass(t *testing.T) {
	var r Recorder
	for client := range 60 {
		r.Invoke(client, Append("k", strconv.Itoa(client))).Info()
	}
	if _, err := Check(r.History(), patience); !errors.Is(err, ErrNothingAnswered) {
		t.Errorf("with no answer: %v", err)
	}
	r.Invoke(0, Read("k")).OK(Text("never written"))
	if result, err := Check(r.History(), 20*time.Millisecond); err != nil || result.Verdict != Unknown || result.Key != "k" {
		t.Errorf("with 60! orders to try: %v, %v", result, err)
	}
}

func TestConcurrentClientsOfACounter(t *testing.T) {
	var r Recorder
	var clients sync.WaitGroup
	var mutex sync.Mutex
	var counter int64
	for client := range 4 {
		clients.Go(func() {
			for range 200 {
				call := r.Invoke(client, Incr("n", 1))
				mutex.Lock()
				counter++
				sum := counter
				mutex.Unlock()
				call.OK(Int(sum))
			}
		})
	}
	clients.Wait()
	if result := check(t, r.History()); result.Verdict != Linearizable || result.Answered != 800 {
		t.Error(result)
	}
}

// randomHistory has arbitrary results, and all kinds of request if rich.
func randomHistory(random *rand.Rand, rich bool) History {
	now := time.Duration(0)
	r := Recorder{Now: func() time.Duration { return now }}
	values := []Value{Nil, Int(1), Int(2), Text("\xff")}
	value := func() Value { return values[random.IntN(len(values))] }
	var open []func()
	for range 14 {
		now += time.Duration(random.IntN(3) - 1)
		if len(open) > random.IntN(2) {
			i := random.IntN(len(open))
			open[i]()
			open = slices.Delete(open, i, i+1)
			continue
		}
		requests := []Request{Read("k"), Write("k", "1"), Write("k", value().text), CAS("k", value(), value())}
		if rich {
			requests = append(requests, Append("k", "1"), Delete("k"), Incr("k", 1))
		}
		request := requests[random.IntN(len(requests))]
		call, result := r.Invoke(random.IntN(2), request), value()
		if request.f == fWrite || request.f == fCAS {
			result = Nil
		}
		ends := []func(){func() { call.OK(result) }, func() { call.OK(Nil) }, call.Info, call.Fail}
		if request.f == fCAS || request.f == fIncr {
			ends = append(ends, call.Refused)
		}
		open = append(open, ends[random.IntN(len(ends))])
	}
	r.Fault("pause")
	return r.History()
}

// someOrder tries every order, with no cuts and nothing dropped.
func someOrder(state Value, left []Operation) bool {
	for i := range left {
		op, rest := &left[i], slices.Delete(slices.Clone(left), i, i+1)
		if slices.ContainsFunc(rest, func(o Operation) bool { return o.answered() && o.Ended < op.Began }) {
			continue
		}
		if fits, next := step(state, op); op.Outcome != Fail && fits && someOrder(next, rest) {
			return true
		}
	}
	return !slices.ContainsFunc(left, func(o Operation) bool { return o.answered() })
}

func TestCheckAgreesWithTryingEveryOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	verdicts := map[Verdict]int{}
	for i := range 4000 {
		h := randomHistory(random, i%2 == 0)
		result, err := Check(h, patience)
		if verdicts[result.Verdict]++; err == nil && (result.Verdict == Linearizable) != someOrder(Nil, h.Operations) {
			t.Fatalf("%v\n%v", result, h.Operations)
		}
	}
	if verdicts[Linearizable] < 500 || verdicts[Violated] < 500 {
		t.Errorf("the histories are one-sided: %v", verdicts)
	}
}
