package deploy_test

import (
	"crypto/tls"
	"encoding/json"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

func TestSystemdAcceptsTheUnit(t *testing.T) {
	s := newSite(t)
	s.install(1, "/etc/scarhw.service", s.rooted(1, read(t, "scarhw.service")))
	// It only warns of a setting that it does not know.
	output, err := exec.Command("systemd-analyze", "verify", s.rooted(1, "/etc/scarhw.service")).CombinedOutput()
	if err != nil || strings.Contains(string(output), "scarhw") {
		t.Errorf("systemd-analyze: %v\n%s", err, output)
	}
}

// image returns the Dockerfile's ENTRYPOINT with its ENV, and its CMD.
func image(t *testing.T) (entrypoint launch, cmd []string) {
	for line := range strings.Lines(read(t, "Dockerfile")) {
		switch instruction, rest, _ := strings.Cut(strings.TrimSpace(line), " "); instruction {
		case "ENV":
			entrypoint.env = append(entrypoint.env, rest)
		case "ENTRYPOINT":
			must(t, json.Unmarshal([]byte(rest), &entrypoint.args))
		case "CMD":
			must(t, json.Unmarshal([]byte(rest), &cmd))
		}
	}
	return entrypoint, cmd
}

func TestImageNeedsAuthenticationAndRunsWithTheFileOfSettings(t *testing.T) {
	s := newSite(t)
	l, cmd := image(t)
	l.args = append(l.args, cmd...)
	bare := launch{l.args, append([]string{"SCARHW_ID=1", "SCARHW_PEERS=1=127.0.0.1:7000"}, l.env...)}
	if output := s.refusal(bare); !strings.Contains(output, "no authentication") {
		t.Errorf("with no password: %s", output)
	}
	l.env = append(l.env, "SCARHW_CONFIG=/etc/scarhw/scarhw.toml")
	for host := 1; host <= 3; host++ {
		s.installSecrets(host)
		s.install(host, "/etc/scarhw/scarhw.toml", s.on(host, read(t, "exposed.toml")))
		s.start(host, l)
	}
	s.write(door{1, password}, "contained")
	s.expect(door{3, password}, "contained")
}

type probe struct {
	HTTPGet struct {
		Path string
		Port int
	} `yaml:"httpGet"`
}

type container struct {
	Args []string
	Env  []struct {
		Name, Value string
		ValueFrom   struct {
			FieldRef map[string]string `yaml:"fieldRef"`
		} `yaml:"valueFrom"`
	}
	Mounts []struct {
		Name string
		Path string `yaml:"mountPath"`
	} `yaml:"volumeMounts"`
	Startup   probe `yaml:"startupProbe"`
	Readiness probe `yaml:"readinessProbe"`
	Liveness  probe `yaml:"livenessProbe"`
}

type statefulSet struct {
	Kind string
	Spec struct {
		Replicas int
		Ordinals struct{ Start int }
		Template struct {
			Spec struct{ Containers []container }
		}
	}
}

// startPod does what the kubelet would.
func (s *site) startPod(index int, c container) (*exec.Cmd, launch) {
	l, _ := image(s.T)
	l.args = append(l.args, c.Args...)
	var expansions []string
	for _, v := range c.Env {
		if v.ValueFrom.FieldRef["fieldPath"] == "metadata.labels['apps.kubernetes.io/pod-index']" {
			v.Value = fmt.Sprint(index)
		}
		v.Value = strings.NewReplacer(expansions...).Replace(v.Value)
		l.env, expansions = append(l.env, v.Name+"="+v.Value), append(expansions, "$("+v.Name+")", v.Value)
	}
	for _, mount := range c.Mounts {
		switch mount.Name {
		case "password":
			s.install(index, mount.Path+"/password", password)
		case "peers":
			for _, name := range []string{"ca.pem", s.ip(index) + ".pem", s.ip(index) + ".key"} {
				s.install(index, mount.Path+"/"+name, s.certificate(name))
			}
		}
	}
	return s.start(index, l), l
}

func TestPodsOfTheStatefulSet(t *testing.T) {
	s := newSite(t)
	var set statefulSet
	for documents := yaml.NewDecoder(strings.NewReader(read(t, "kubernetes.yaml"))); set.Kind != "StatefulSet"; {
		must(t, documents.Decode(&set))
	}
	c, first := set.Spec.Template.Spec.Containers[0], set.Spec.Ordinals.Start
	running, l := s.startPod(first, c)
	s.checkAcceptedAsItIs(launch{l.args, append(slices.Clone(l.env), "SCARHW_PEER_CERT="+filepath.Join(s.dir, "certs", s.ip(1)+".pem"),
		"SCARHW_PEER_KEY="+filepath.Join(s.dir, "certs", s.ip(1)+".key"))})
	// A founder that waits for the others must not be killed for it.
	s.awaitPage(first, c.Startup.HTTPGet.Port, c.Startup.HTTPGet.Path)
	s.awaitPage(first, c.Liveness.HTTPGet.Port, c.Liveness.HTTPGet.Path)
	for index := first + 1; index < first+set.Spec.Replicas; index++ {
		s.startPod(index, c)
	}
	s.write(door{3, password}, "scheduled")
	s.restart(first, running, l)
	s.awaitPage(first, c.Readiness.HTTPGet.Port, c.Readiness.HTTPGet.Path)
	s.expect(door{first, password}, "scheduled")
}

func TestCertificatesCanBeAddedButAreNeverReplaced(t *testing.T) {
	s := newSite(t)
	dir, authority := filepath.Join(s.dir, "certs"), s.certificate("ca.pem")
	must(t, exec.Command("./certificates.sh", dir, "d.example").Run())
	for _, host := range []string{"d.example", "ca", "a,DNS:b", "../a", "-x", ""} {
		if exec.Command("./certificates.sh", dir, host).Run() == nil {
			t.Errorf("%q was taken", host)
		}
	}
	pair, err := tls.X509KeyPair([]byte(s.certificate("d.example.pem")), []byte(s.certificate("d.example.key")))
	must(t, err)
	if must(t, pair.Leaf.VerifyHostname("d.example")); s.certificate("ca.pem") != authority {
		t.Error("the authority was replaced")
	}
}
