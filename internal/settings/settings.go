// Package settings fills in a command's flags from the environment and from a
// TOML file. A flag outranks a variable, which outranks the file.
package settings

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// Prefix starts the name of every variable: --log-level is SCARHW_LOG_LEVEL.
const Prefix = "SCARHW_"

const (
	// fileFlag, if a command has it, names the settings file.
	fileFlag = "config"
	// A flag NAME-file beside a flag NAME gives the same secret from a file.
	secretSuffix = "-file"
)

// given is one setting from outside the command line.
type given struct {
	name, value string
	origin      string // as a message names it
}

// Complete sets the flags that the command line left out. A SCARHW_ variable
// that names no flag is an error, unless foreign says that it has another use.
func Complete(flags *flag.FlagSet, environ []string, foreign func(variable string) bool) error {
	variables, unknown := fromEnvironment(flags, environ, foreign)
	if err := errors.Join(unknown, apply(flags, variables)); err != nil {
		return err
	}
	if file := flags.Lookup(fileFlag); file != nil && file.Value.String() != "" {
		keys, unknown := fromFile(flags, file.Value.String())
		if err := errors.Join(unknown, apply(flags, keys)); err != nil {
			return err
		}
	}
	return readSecrets(flags)
}

// Variable is the environment's name for a flag.
func Variable(flagName string) string {
	return Prefix + strings.ToUpper(strings.ReplaceAll(flagName, "-", "_"))
}

func fromEnvironment(flags *flag.FlagSet, environ []string, foreign func(string) bool) (found []given, err error) {
	names := map[string]string{}
	flags.VisitAll(func(f *flag.Flag) { names[Variable(f.Name)] = f.Name })
	for _, entry := range environ {
		variable, value, _ := strings.Cut(entry, "=")
		// A file of variables that was saved on Windows leaves a CR on each.
		value = strings.TrimSuffix(value, "\r")
		switch name, known := names[variable]; {
		case value == "" || !strings.HasPrefix(variable, Prefix):
		case known:
			found = append(found, given{name, value, variable})
		case !foreign(variable):
			err = errors.Join(err, fmt.Errorf("the variable %s is not a setting%s", variable, suggest(variable, slices.Sorted(maps.Keys(names)))))
		}
	}
	return found, err
}

// apply sets what no earlier source has set.
func apply(flags *flag.FlagSet, source []given) (err error) {
	settled := map[string]bool{}
	flags.Visit(func(f *flag.Flag) { settled[settingOf(flags, f.Name)] = true })
	for _, g := range source {
		if settled[settingOf(flags, g.name)] {
			continue
		}
		if cause := flags.Set(g.name, g.value); cause != nil {
			err = errors.Join(err, fmt.Errorf("%s is %q: %s", g.origin, g.value, explain(flags.Lookup(g.name), cause)))
		}
	}
	return err
}

// settingOf counts a secret and its file as one setting.
func settingOf(flags *flag.FlagSet, name string) string {
	if secret := strings.TrimSuffix(name, secretSuffix); flags.Lookup(secret) != nil {
		return secret
	}
	return name
}

// explain improves on the flag package's "parse error".
func explain(f *flag.Flag, cause error) string {
	switch valueOf(f).(type) {
	case bool:
		return "want true or false"
	case int:
		return "want a whole number"
	case time.Duration:
		return "want a duration with its unit, such as 500ms or 5s"
	}
	return cause.Error()
}

func valueOf(f *flag.Flag) any {
	if getter, ok := f.Value.(flag.Getter); ok {
		return getter.Get()
	}
	return nil
}

func readSecrets(flags *flag.FlagSet) (err error) {
	flags.VisitAll(func(file *flag.Flag) {
		secret := flags.Lookup(settingOf(flags, file.Name))
		if secret == file || file.Value.String() == "" {
			return
		}
		if secret.Value.String() != "" {
			err = errors.Join(err, fmt.Errorf("both %s and %s are set; give one", secret.Name, file.Name))
		} else if cause := readSecret(secret.Value, file.Value.String()); cause != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", file.Name, cause))
		}
	})
	return err
}

func readSecret(secret flag.Value, path string) error {
	text, err := ReadText(path)
	if err != nil {
		return err
	}
	if passwords, rotates := secret.(*Passwords); rotates {
		*passwords, err = ParsePasswords(path, text)
		return err
	}
	switch text = strings.TrimSpace(text); {
	case text == "":
		return fmt.Errorf("%s is empty", path)
	case strings.Contains(text, "\n"):
		return fmt.Errorf("%s has more than one line", path)
	}
	return secret.Set(text)
}
