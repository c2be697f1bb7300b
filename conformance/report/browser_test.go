//go:build browser

package report

import (
	"context"
	_ "embed"
	"encoding/json"
	"html"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

//go:embed testdata/probe.js
var probe string

// seen is what testdata/probe.js finds.
type seen struct {
	Faults                                 []string
	Badges, Bars, FaultLines               int
	Text, DiagramText, FrameText, Tooltips string
	Rows                                   []string
	Scrolled                               []float64
}

// open loads a page from disk, in a Chromium that can reach no host.
func open(t *testing.T, page string) (s seen) {
	dir := t.TempDir()
	path := filepath.Join(dir, "page.html")
	// The probe has to reach into the frame.
	page = strings.Replace(page, `sandbox="allow-scripts"`, `sandbox="allow-scripts allow-same-origin"`, 1)
	must(t, os.WriteFile(path, []byte(strings.Replace(page, "<body>", "<body><script>"+probe+"</script>", 1)), 0o600))
	args := []string{
		"--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking", "--disable-component-update",
		"--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND", "--user-data-dir=" + filepath.Join(dir, "profile"),
		"--window-size=1200,900", "--dump-dom", "file://" + path,
	}
	if os.Getuid() == 0 {
		args = append(args, "--no-sandbox") // it does not start as root otherwise
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	dom, err := exec.CommandContext(ctx, "chromium", args...).Output()
	must(t, err)
	found := regexp.MustCompile(`data-seen="([^"]*)"`).FindSubmatch(dom)
	if found == nil {
		t.Fatal("the probe did not run to its end")
	}
	must(t, json.Unmarshal([]byte(html.UnescapeString(string(found[1]))), &s))
	return s
}

func TestBrowserShowsTheReport(t *testing.T) {
	s := open(t, textOf(t, markedPage(t)))
	if len(s.Faults) > 0 || s.Badges < 30 || s.Bars != 33 || s.FaultLines != 2 || !slices.Equal(s.Rows, []string{"7", "12", "faults", "verdict"}) {
		t.Errorf("faults %q, %d badges, %d bars, %d fault lines, rows %q", s.Faults, s.Badges, s.Bars, s.FaultLines, s.Rows)
	}
	if len(s.Scrolled) != 2 || s.Scrolled[0] <= s.Scrolled[1] || s.Scrolled[1] <= 0 {
		t.Errorf("the buttons for the violation and for the fault before it scroll to %v", s.Scrolled)
	}
	for where, text := range map[string]string{"page": s.Text, "diagram": s.DiagramText, "history": s.FrameText, "tooltips": s.Tooltips} {
		if !strings.Contains(text, markup) {
			t.Errorf("the value is not in the %s as it was given", where)
		}
	}
	if !strings.Contains(s.Tooltips, `New state:"`+markup+`"`) {
		t.Error("no tooltip has the key's state as it was given")
	}
}

// With a state left unescaped, porcupine's tooltip makes an element of it. The probe must see that.
func TestBrowserProbeCanFail(t *testing.T) {
	picture := markedHistory(t)
	picture.Frame = strings.NewReplacer(`\u0026lt;img`, `\u003cimg`, `alert(1)\u0026gt;`, `0\u003e`).Replace(picture.Frame)
	if s := open(t, textOf(t, Page{Pictures: []Picture{picture}})); !slices.Contains(s.Faults, "an element img") {
		t.Errorf("the faults are %q", s.Faults)
	}
}
