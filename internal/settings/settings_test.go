package settings

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

// complete returns the settings that differ from their defaults.
func complete(t *testing.T, args, environ string, files map[string]string) (string, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, text := range files {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	flags := flag.NewFlagSet("", flag.ContinueOnError)
	for _, name := range []string{"config", "listen", "password", "password-file"} {
		flags.String(name, "", "")
	}
	flags.Int("id", 0, "")
	flags.Duration("request-timeout", time.Second, "")
	flags.Var(new(Size), "max-value", "")
	var set []string
	flags.Func("peers", "", func(text string) error { set = append(set, "peers="+text); return nil })
	if err := flags.Parse(strings.Fields(args)); err != nil {
		t.Fatal(err)
	}
	err := Complete(flags, strings.Fields(environ), func(variable string) bool { return variable == "SCARHW_CACHE" })
	flags.VisitAll(func(f *flag.Flag) {
		if f.Value.String() != f.DefValue && f.Name != "config" && f.Name != "password-file" {
			set = append(set, fmt.Sprintf("%s=%v", f.Name, f.Value))
		}
	})
	return strings.Join(set, " "), err
}

func TestFlagOutranksVariableOutranksFile(t *testing.T) {
	got, err := complete(t, "--id 1", "SCARHW_CONFIG=f SCARHW_ID=2 SCARHW_LISTEN=env SCARHW_PASSWORD_FILE=p SCARHW_CACHE=x HOME=y", map[string]string{
		"f": "id = 3\nlisten = 'file'\npassword = 'file'\nmax-value = 2048\npeers = ['1=a', '2=b']",
		"p": "from a file\n",
	})
	if want := "peers=1=a,2=b id=1 listen=env max-value=2KiB password=from a file"; got != want || err != nil {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

func TestEveryEncodingReadsTheSame(t *testing.T) {
	utf16 := func(text string) string {
		encoded, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
		return encoded
	}
	crlf := strings.NewReplacer("\n", "\r\n").Replace
	for name, save := range map[string]func(string) string{
		"BOM": func(text string) string { return "\ufeff" + text }, "CRLF": crlf, "CR": strings.NewReplacer("\n", "\r").Replace,
		"UTF-16": func(text string) string { return utf16(crlf(text)) },
	} {
		got, err := complete(t, "--config f", "", map[string]string{
			"f": save("id = 3\n\npassword-file = 'p'\n[peers]\n1 = 'a'\n2 = 'b'\n"), "p": save("pässword\n"),
		})
		if want := "peers=1=a,2=b id=3 password=pässword"; got != want || err != nil {
			t.Errorf("%s: got %q, %v; want %q", name, got, err, want)
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for _, c := range []struct{ args, environ, file, want string }{
		{"", "SCARHW_PASWORD=x", "", "SCARHW_PASWORD is not a setting; did you mean SCARHW_PASSWORD?"},
		{"", "SCARHW_ID=one", "", `SCARHW_ID is "one": want a whole number`},
		{"--config f", "", "request_timeout = '1s'", `f: "request_timeout" is not a setting; did you mean request-timeout?`},
		{"--config f", "", "request-timeout = 5", `f: request-timeout is "5": want a duration with its unit`},
		{"--config f", "", "max-value = '9999999999999GiB'", "want a whole number of bytes"},
		{"--config f", "", "password = 0x10", "f: password must be text in quotes"},
		{"--config f", "", "config = 'f'", `"config" is not a setting`},
		{"--config f", "", "\r\nid = 1\r\n\r\nlisten = here", "f:4: not valid TOML"},
		{"--config f", "", "listen = 'caf\xe9'\n", "f:1: the text is neither UTF-8 nor UTF-16"},
		{"--config f", "", strings.Repeat("#\n", maxFileBytes), "f is larger than 1MiB"},
		{"--config absent", "", "", "absent: no such file"},
		{"--password a --password-file f", "", "b", "both password and password-file are set"},
		{"--password-file f", "", " \n", "password-file: f is empty"},
		{"--password-file f", "", "a\nb", "more than one line"},
	} {
		if _, err := complete(t, c.args, c.environ, map[string]string{"f": c.file}); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v; want %q", err, c.want)
		}
	}
}
