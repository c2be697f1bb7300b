package replica_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"io"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
	"github.com/scarhw/scarhw/replica"
)

type authority struct {
	t    *testing.T
	root *x509.Certificate
	key  ed25519.PrivateKey
}

func newAuthority(t *testing.T) *authority {
	a := &authority{t: t}
	a.root, a.key = a.sign(&x509.Certificate{IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign})
	return a
}

func (a *authority) sign(template *x509.Certificate) (*x509.Certificate, ed25519.PrivateKey) {
	public, private, err := ed25519.GenerateKey(nil)
	must(a.t, err)
	template.Subject.CommonName, template.NotAfter = rand.Text(), time.Now().Add(time.Hour)
	parent, signer := a.root, a.key
	if parent == nil {
		parent, signer = template, private
	}
	encoded, err := x509.CreateCertificate(rand.Reader, template, parent, public, signer)
	must(a.t, err)
	certificate, err := x509.ParseCertificate(encoded)
	must(a.t, err)
	return certificate, private
}

func (a *authority) issue(c *replica.Config) {
	leaf, key := a.sign(&x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}})
	c.TLS = &tls.Config{RootCAs: x509.NewCertPool(), Certificates: []tls.Certificate{{Certificate: [][]byte{leaf.Raw}, PrivateKey: key}}}
	c.TLS.RootCAs.AddCert(a.root)
}

// awaitDatagrams returns once a write and a read have cost m no frame on TCP.
func (m *member) awaitDatagrams() {
	m.t.Helper()
	await(m.t, "small frames to go by UDP", func() bool {
		before := m.Status().Counters
		m.put("udp:v")
		m.expect("udp", "v")
		after := m.Status().Counters
		return after.FramesStreamed == before.FramesStreamed && after.DatagramsSent > before.DatagramsSent
	})
}

func TestSmallFramesGoByUDPAndLargeOnesByTCP(t *testing.T) {
	for name, options := range map[string][]option{"plain": nil, "sealed": {newAuthority(t).issue}} {
		t.Run(name, func(t *testing.T) {
			members := startCluster(t, 2, options...)
			members[0].awaitDatagrams()
			members[1].awaitDatagrams()
			streamed := members[0].Status().Counters.FramesStreamed
			for size := wire.MaxDatagram - 160; size <= wire.MaxDatagram; size += 3 {
				members[0].put("k:" + strings.Repeat("v", size))
			}
			if members[0].Status().Counters.FramesStreamed == streamed {
				t.Error("no frame went by TCP")
			}
		})
	}
}

func TestAReplicaWithoutUDPIsSentNoDatagrams(t *testing.T) {
	members := newCluster(t, 2)
	tcpOnly(&members[1].config)
	startAll(members...)
	members[0].put("k=v")
	members[1].expect("k", "v")
	for _, m := range members {
		if sent := m.Status().Counters.DatagramsSent; sent > 0 {
			t.Errorf("replica %d sent %d datagrams", m.config.ID, sent)
		}
	}
}

func TestADatagramFromOutsideASessionDoesNotCount(t *testing.T) {
	for name, options := range map[string][]option{"plain": nil, "sealed": {newAuthority(t).issue}} {
		t.Run(name, func(t *testing.T) {
			m := startCluster(t, 2, options...)[0]
			m.put("k=v")
			conn, err := net.Dial("udp", m.address())
			must(t, err)
			defer func() { must(t, conn.Close()) }()
			before := m.Status()
			decision := wire.Frame{Kind: wire.Decided, Cluster: uint32(before.Cluster), Instance: before.Instance, From: 2}
			datagrams := [][]byte{wire.Append(nil, &decision, new(popuc.Values)), {}, {2}, make([]byte, 3000)}
			for _, datagram := range datagrams {
				_, err = conn.Write(datagram)
				must(t, err)
			}
			await(t, "them to be dropped", func() bool {
				return m.Status().Counters.FramesDropped >= before.Counters.FramesDropped+uint64(len(datagrams))
			})
			m.expect("k", "v")
		})
	}
}

func TestBothSidesOfARefusedHandshakeSayWhy(t *testing.T) {
	// Each makes a stranger that dials replica 1 of a cluster of three.
	for reason, stranger := range map[string]func(t *testing.T, members []*member) *member{
		"another cluster": func(t *testing.T, members []*member) *member {
			other := newMember(t, 2, map[int]string{2: freeAddress(t)}).start()
			other.add(members[0])
			return other
		},
		"another decision rule": func(t *testing.T, members []*member) *member {
			members[2].stop()
			return newMember(t, 3, members[2].config.Peers, func(c *replica.Config) { c.PaperRule = true }).start()
		},
		"has its seat at": func(t *testing.T, members []*member) *member { return joiner(t, 3, members[0]).start() },
		"another process answers as replica 3": func(t *testing.T, members []*member) *member {
			members[0].awaitLog("connected to a peer\" replica=1 peer=3")
			return newMember(t, 3, members[2].config.Peers, func(c *replica.Config) { c.Bind = freeAddress(t) }).start()
		},
	} {
		t.Run(reason, func(t *testing.T) {
			members := startCluster(t, 3)
			stranger(t, members).awaitLog(reason)
			members[0].awaitLog(reason)
			members[0].put("k=v")
		})
	}
}

func TestFoundersWithDifferentListsSaySo(t *testing.T) {
	members := newCluster(t, 2)
	members[1].config.Peers[3] = freeAddress(t)
	for _, m := range members {
		m.start()
	}
	for _, m := range members {
		m.awaitLog("the founders' lists differ")
		await(t, "the status to say why", func() bool { return strings.Contains(m.Status().Problem.Error(), "lists differ") })
	}
}

func TestTLSKeepsOutWhoeverLacksTheAuthoritysCertificate(t *testing.T) {
	ours := newAuthority(t)
	for reason, stranger := range map[string]option{
		"this replica speaks TLS, and the peer does not": func(c *replica.Config) { c.TLS = nil },
		"unknown authority": func(c *replica.Config) {
			trusted := c.TLS.RootCAs
			newAuthority(t).issue(c)
			c.TLS.RootCAs = trusted
		},
	} {
		members := newCluster(t, 2, ours.issue)
		stranger(&members[1].config)
		members[1].start()
		members[0].start().awaitLog(reason)
		members[1].awaitLog("a handshake failed")
		if received := members[0].Status().Counters.FramesReceived; received > 0 {
			t.Errorf("%s: %d frames got through", reason, received)
		}
	}
}

func TestACallersCertificateMustCoverItsAddress(t *testing.T) {
	members := newCluster(t, 2, newAuthority(t).issue)
	for _, m := range members {
		m.config.Bind = m.address()
	}
	named := strings.Replace(members[1].address(), "127.0.0.1", "localhost", 1)
	for _, m := range members {
		m.config.Peers[2] = named
		m.start()
	}
	for _, m := range members {
		m.awaitLog("the certificate of replica 2 does not cover its address")
	}
}

func TestTLSDemandsACertificateOfTheCaller(t *testing.T) {
	m := startCluster(t, 1, newAuthority(t).issue)[0]
	conn, err := tls.Dial("tcp", m.address(), &tls.Config{RootCAs: m.config.TLS.RootCAs})
	must(t, err)
	_, err = conn.Read(make([]byte, 1))
	_ = conn.Close()
	mustMention(t, err, "certificate required")
}

// forward relays TCP, and no datagrams, from one address to another.
func forward(t *testing.T, from, to string) {
	listener, err := net.Listen("tcp", from)
	must(t, err)
	var relays sync.WaitGroup
	t.Cleanup(func() { _ = listener.Close(); relays.Wait() })
	relay := func(into, from net.Conn) {
		_, _ = io.Copy(into, from)
		_ = into.Close()
	}
	relays.Go(func() {
		for in, err := listener.Accept(); err == nil; in, err = listener.Accept() {
			if out, err := net.Dial("tcp", to); err != nil {
				_ = in.Close()
			} else {
				relays.Go(func() { relay(in, out) })
				relays.Go(func() { relay(out, in) })
			}
		}
	})
}

func TestReplicasBehindTCPProxiesWork(t *testing.T) {
	peers, binds := freePeers(t, 2), freePeers(t, 2)
	var members []*member
	for id := range peers {
		forward(t, peers[id], binds[id])
	}
	for id := range peers {
		members = append(members, newMember(t, id, peers, func(c *replica.Config) { c.Bind = binds[id] }))
	}
	startAll(members...)
	members[0].put("k=v")
	members[1].expect("k", "v")
}
