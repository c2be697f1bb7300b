package check

import (
	"cmp"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/scarhw/scarhw/apalache"
)

// TestChosenModels runs the models whose names start with $SCARHW_MODELS, by default one quick one.
func TestChosenModels(t *testing.T) {
	t.Setenv(apalache.EnvURL, "off")
	stage := "models:" + cmp.Or(os.Getenv("SCARHW_MODELS"), "rounds/doubt-two")
	options := Options{Stages: []string{stage}, Out: t.Output(), Progress: t.Output()}
	if status := Run(t.Context(), []Stage{Models}, options); status != ExitHolds {
		t.Fatalf("exit status %d", status)
	}
}

func modelNamed(t *testing.T, name string) apalache.Model {
	t.Helper()
	m, err := apalache.ModelNamed(name)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestWithoutApalacheTLCStandsInAndTheTableSaysSo(t *testing.T) {
	t.Setenv(apalache.EnvApalache, "off")
	caught := modelNamed(t, "rounds/multicast")
	broken, vacuous, tooBig := caught, caught, caught
	broken.Name, broken.MustFail = "broken", false
	vacuous.Name, vacuous.Invariants, vacuous.Cost = "vacuous", []string{"Validity"}, time.Hour
	tooBig.Name, tooBig.Fallback = "too-big", nil

	status, out := runStages(t.Context(), Options{}, Types, stageOf(caught, broken, vacuous, tooBig))
	if status != ExitViolation {
		t.Errorf("exit status %d", status)
	}
	wantInOrder(t, out,
		"--- broken: VIOLATED", "State 1:", "STAGE",
		"types Apalache - not run",
		"rounds/multicast TLC (no Apalache) N=3, f=1 fails as required",
		"broken TLC (no Apalache) N=3, f=1 VIOLATED", "violated: UniformAgreement",
		"vacuous TLC (no Apalache) N=3, f=1 VIOLATED", "Validity must fail here, but holds",
		"too-big Apalache N=3, f=1 not run",
		"Apalache did not run", apalache.HowToGet, "1 as expected, 2 violated, 0 without a verdict, 2 not run")
}

func TestRequiredApalacheStopsTheRunAtOnce(t *testing.T) {
	t.Setenv(apalache.EnvApalache, "off")
	status, out := runStages(t.Context(), Options{RequireApalache: true}, reporting("later", Holds))
	if status != ExitNoVerdict || strings.Contains(out, "later") {
		t.Errorf("exit status %d with\n%s", status, out)
	}
	wantInOrder(t, out, "Apalache did not run", apalache.HowToGet)
}

func TestMisnamedApalacheIsNoCauseToFallBack(t *testing.T) {
	t.Setenv(apalache.EnvApalache, t.TempDir())
	status, out := runStages(t.Context(), Options{}, stageOf(modelNamed(t, "rounds/multicast")))
	if status != ExitNoVerdict {
		t.Errorf("exit status %d", status)
	}
	wantInOrder(t, out, "NO VERDICT", "$APALACHE must name")
}

func TestPrefixThatMatchesNoModelIsNoPass(t *testing.T) {
	status, out := runStages(t.Context(), Options{Stages: []string{"models:typo"}}, Models)
	if status != ExitNoVerdict {
		t.Errorf("exit status %d", status)
	}
	wantInOrder(t, out, `no model whose name starts with "typo"`)
}
