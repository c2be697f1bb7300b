package apalache

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
)

const (
	apalacheMinJava = 17
	tlcMinJava      = 11

	javaHint = "install Java 17 or later (Debian and Ubuntu: apt-get install default-jre-headless)"
)

// Java 8 calls itself "1.8.0_402"; later ones "17.0.15", "21" or "25-ea".
var javaVersion = regexp.MustCompile(`version "(?:1\.)?(\d+)`)

// findJava returns the first Java, of PATH and $JAVA_HOME, that is new enough.
func findJava(ctx context.Context, minimum int) (string, error) {
	candidates := []string{"java"}
	if home := os.Getenv("JAVA_HOME"); home != "" {
		candidates = append(candidates, filepath.Join(home, "bin", "java"))
	}
	problem := "there is no java on PATH or in $JAVA_HOME"
	for _, candidate := range candidates {
		java, err := exec.LookPath(candidate)
		if err != nil {
			continue
		}
		run, err := execute(ctx, command{path: java, args: []string{"-version"}, timeout: probeTimeout})
		if err != nil {
			return "", err
		}
		match := javaVersion.FindStringSubmatch(run.output)
		if run.exit != 0 || match == nil {
			problem = fmt.Sprintf("`%s -version` gave %s", java, run.describe())
			continue
		}
		if major, err := strconv.Atoi(match[1]); err == nil && major >= minimum {
			return filepath.Abs(java)
		}
		problem = fmt.Sprintf("%s is Java %s, older than %d", java, match[1], minimum)
	}
	return "", fmt.Errorf("%s: %s", problem, javaHint)
}
