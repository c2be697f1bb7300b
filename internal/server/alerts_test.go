package server_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/scarhw/scarhw/internal/local/localtest"
)

func TestAlertsAndTheDashboardUseRealMetrics(t *testing.T) {
	deploy, err := filepath.Abs("../../deploy")
	must(t, err)
	_, r := start(t, 1, peerFlags(localtest.Certificate(t))...)
	metrics := awaitPage(t, web, "http://"+r[0].HTTP+"/metrics", http.StatusOK, "scarhw_keys 0")
	alerts, dashboard := textOf(t, deploy+"/alerts.yml"), textOf(t, deploy+"/dashboard.json")
	for _, name := range regexp.MustCompile(`\b(scarhw|process)_\w+`).FindAllString(alerts+dashboard, -1) {
		if !regexp.MustCompile(`(?m)^` + name + `[ {]`).MatchString(metrics) {
			t.Errorf("there is no metric %s", name)
		}
	}

	var parsed struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	must(t, json.Unmarshal([]byte(dashboard), &parsed))
	rules, path := "groups:\n- name: dashboard\n  rules:\n", filepath.Join(t.TempDir(), "rules.yml")
	for i, panel := range parsed.Panels {
		for j, target := range panel.Targets {
			rules += fmt.Sprintf("  - {record: panel_%d_%d, expr: %q}\n", i, j, strings.ReplaceAll(target.Expr, "$__rate_interval", "1m"))
		}
	}
	replaceFile(t, path, rules)
	contains(t, execute(t, 0, nil, "promtool", "check", "rules", path), fmt.Sprint(strings.Count(dashboard, `"expr"`), " rules found"))
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(alerts, -1) {
		contains(t, textOf(t, deploy+"/alerts_test.yml"), `"`+alert[1]+`"`)
	}
	execute(t, 0, nil, "promtool", "test", "rules", deploy+"/alerts_test.yml")
}
