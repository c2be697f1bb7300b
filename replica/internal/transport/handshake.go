package transport

import (
	"cmp"
	"crypto/tls"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/poptob"
	"github.com/scarhw/scarhw/popuc/wire"
)

// Each side sends a hello and then a verdict, as magic, length (2) and JSON.
const (
	handshakeMagic = "scarPEER"
	// version covers the handshake, sessions and sealed datagrams.
	version = 1

	tlsHandshakeRecord = 0x16
)

type hello struct {
	Version int    `json:"version"`
	Wire    int    `json:"wire"`
	Rule    string `json:"rule"`
	Machine string `json:"machine"`
	// Speaks is the highest feature level of its release. The first release leaves it out.
	Speaks int `json:"speaks"`

	ID      popuc.ID `json:"id"`
	Address string   `json:"address"`
	Life    uint64   `json:"life"`
	// UDPPort is where its datagrams come from, or 0 if it has none.
	UDPPort uint16 `json:"udpPort"`

	Cluster  uint64 `json:"cluster"`
	Instance uint64 `json:"instance"`
	// Seated says that its own state has it as a member at Address.
	Seated    bool   `json:"seated"`
	Founders  uint64 `json:"founders"`
	Repairing bool   `json:"repairing"`

	// To is whom a dialler wants, and Snapshot whether for its state rather than for frames.
	To       popuc.ID `json:"to"`
	Snapshot bool     `json:"snapshot"`
}

// Refusal is why two replicas will not talk. The zero Refusal is consent.
type Refusal struct {
	Reason string `json:"reason"`
	// Outsider is the replica that is not a member, if that is the reason.
	Outsider popuc.ID `json:"outsider"`
}

func (r *Refusal) Error() string { return r.Reason }

func refuse(text string, args ...any) Refusal { return Refusal{Reason: fmt.Sprintf(text, args...)} }

// introduce and consider are all of a handshake that does not depend on sockets. The simulated network shares them.
func (c *Config) introduce(to popuc.ID, snapshot bool) (hello, View) {
	view := c.View()
	return hello{
		Version: version, Wire: wire.Version, Speaks: int(poptob.TopLevel), Rule: c.Rule.String(), Machine: c.Machine, ID: c.ID, Address: c.Address, Life: c.Life,
		Cluster: view.Cluster, Instance: view.Instance, Seated: view.Cluster != 0 && view.Seats[c.ID] == c.Address,
		Founders: c.Founders, Repairing: c.Repairing, To: to, Snapshot: snapshot,
	}, view
}

func (c *Config) consider(ours, theirs hello, view View) Refusal {
	if theirs.ID == view.Departed && theirs.Address == view.DepartedAddress && theirs.ID.Valid() {
		view.Seats[theirs.ID] = theirs.Address
	}
	refusal := judge(ours, theirs, view.Seats)
	if speaks := max(theirs.Speaks, 1); refusal.Reason == "" && speaks < view.Level {
		return refuse("an earlier release: the cluster is at feature level %d, and replica %d speaks only up to %d; upgrade it", view.Level, theirs.ID, speaks)
	}
	return refusal
}

// handshake returns the peer's hello, even with a *Refusal by either side.
func (t *Transport) handshake(conn io.ReadWriter, to popuc.ID, snapshot bool) (theirs hello, _ error) {
	ours, view := t.config.introduce(to, snapshot)
	if t.udp != nil {
		ours.UDPPort = t.bound.Port()
	}
	if err := exchange(conn, ours, &theirs); err != nil {
		return hello{}, err
	}
	ourVerdict, theirVerdict := t.config.consider(ours, theirs, view), Refusal{}
	if ourVerdict.Reason == "" && to == 0 {
		ourVerdict = cmp.Or(t.judgeCertificate(conn, theirs), t.judgeTwin(theirs))
	}
	err := exchange(conn, ourVerdict, &theirVerdict)
	switch {
	case ourVerdict.Reason != "":
		return theirs, &ourVerdict
	case theirVerdict.Reason != "":
		return theirs, &theirVerdict
	}
	return theirs, err
}

// judge words each reason so that it reads the same in the logs of both sides.
func judge(ours, theirs hello, seats map[popuc.ID]string) Refusal {
	seat, member := seats[theirs.ID]
	// Whoever has come further knows the members better.
	knowsBetter := theirs.Seated && theirs.Instance > ours.Instance
	switch empty := ours.Cluster == 0 && theirs.Cluster == 0; {
	case theirs.Version != ours.Version || theirs.Wire != ours.Wire:
		return refuse("another format version: replica %d speaks %d.%d, and replica %d speaks %d.%d",
			theirs.ID, theirs.Version, theirs.Wire, ours.ID, ours.Version, ours.Wire)
	case !theirs.ID.Valid():
		return refuse("replica id %d is outside 1 to %d", theirs.ID, popuc.MaxReplicas)
	case ours.Cluster != 0 && theirs.Cluster != 0 && theirs.Cluster != ours.Cluster:
		return refuse("another cluster: replica %d is in %016x, and replica %d in %016x", theirs.ID, theirs.Cluster, ours.ID, ours.Cluster)
	case theirs.Rule != ours.Rule:
		return refuse("another decision rule: replica %d has %q, and replica %d has %q", theirs.ID, theirs.Rule, ours.ID, ours.Rule)
	case theirs.Machine != ours.Machine:
		return refuse("another kind of state machine: replica %d runs %s, and replica %d runs %s", theirs.ID, theirs.Machine, ours.ID, ours.Machine)
	case theirs.ID == ours.ID:
		return refuse("a duplicate id: both %s and %s say that they are replica %d", theirs.Address, ours.Address, ours.ID)
	case ours.To != 0 && theirs.ID != ours.To:
		return refuse("a wrong address: replica %d looked for replica %d, and found replica %d", ours.ID, ours.To, theirs.ID)
	case empty && theirs.Founders != ours.Founders:
		return refuse("the founders' lists differ: replicas %d and %d have no state, and were given different peers", theirs.ID, ours.ID)
	case empty && ours.Repairing:
		return refuse("replica %d lost its state to damage, and waits for a peer that has state rather than found an empty cluster", ours.ID)
	case member && seat != theirs.Address && !knowsBetter:
		return refuse("a duplicate id: replica %d has its seat at %s, but this one speaks from %s", theirs.ID, seat, theirs.Address)
	case !member && !theirs.Seated:
		// One that still takes itself for a member is let in, and learns from the log who is right.
		refusal := refuse("replica %d is not a member: it was removed, or has yet to be added", theirs.ID)
		refusal.Outsider = theirs.ID
		return refusal
	}
	return Refusal{}
}

// judgeCertificate holds a caller to the name that a dialler would demand of it.
func (t *Transport) judgeCertificate(conn io.ReadWriter, theirs hello) Refusal {
	secure, ok := conn.(*tls.Conn)
	if !ok {
		return Refusal{}
	}
	host, _, err := net.SplitHostPort(theirs.Address)
	if err == nil {
		err = secure.ConnectionState().PeerCertificates[0].VerifyHostname(cmp.Or(t.secure.Load().ServerName, host))
	}
	if err != nil {
		return refuse("the certificate of replica %d does not cover its address, %s: %v", theirs.ID, theirs.Address, err)
	}
	return Refusal{}
}

// judgeTwin refuses a caller that claims an address at which another process answers.
func (t *Transport) judgeTwin(theirs hello) Refusal {
	if s := t.peers[theirs.ID].dialled.Load(); s != nil && s.peer.Address == theirs.Address && s.peer.Life != theirs.Life {
		return refuse("a duplicate id: another process answers as replica %d at %s", theirs.ID, theirs.Address)
	}
	return Refusal{}
}

func exchange(conn io.ReadWriter, ours, theirs any) error {
	body, err := json.Marshal(ours)
	if err != nil {
		return err
	}
	if _, err := conn.Write(append(binary.LittleEndian.AppendUint16([]byte(handshakeMagic), uint16(len(body))), body...)); err != nil {
		return err
	}
	header := make([]byte, len(handshakeMagic)+2)
	switch _, err := io.ReadFull(conn, header); {
	case err != nil:
		return err
	case header[0] == tlsHandshakeRecord:
		return errors.New("the peer speaks TLS, and this replica does not")
	case string(header[:len(handshakeMagic)]) != handshakeMagic:
		return errors.New("the peer is not a scarHW replica")
	}
	body = make([]byte, binary.LittleEndian.Uint16(header[len(handshakeMagic):]))
	if _, err := io.ReadFull(conn, body); err != nil {
		return err
	}
	return json.Unmarshal(body, theirs)
}
