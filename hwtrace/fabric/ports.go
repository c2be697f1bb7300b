package fabric

import (
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/scarhw/scarhw/popuc"
)

const (
	// UDPPort is the port of every simulated card and host.
	UDPPort = 18547
	// HeaderBytes is the size of the Ethernet, IPv4 and UDP headers.
	HeaderBytes = 42
)

// Port is a replica's card, or the ordinary network interface of its host.
type Port struct {
	Replica popuc.ID
	Host    bool
}

func (p Port) subnet() byte {
	if p.Host {
		return 1
	}
	return 0
}

// MAC is the port's locally administered address.
func (p Port) MAC() [6]byte { return [6]byte{2, 's', 'H', 0, p.subnet(), byte(p.Replica)} }

// IP is the port's address, from the range set aside for benchmarks.
func (p Port) IP() netip.Addr { return netip.AddrFrom4([4]byte{198, 18, p.subnet(), byte(p.Replica)}) }

func destination(frame []byte) (Port, bool) {
	if len(frame) < HeaderBytes {
		return Port{}, false
	}
	port := Port{Replica: popuc.ID(frame[5]), Host: frame[4] == 1}
	return port, port.MAC() == [6]byte(frame)
}

// Datagram wraps a payload as a card does: not to be fragmented, and with no
// UDP checksum. The payload must fit a UDP datagram.
func Datagram(from, to Port, payload []byte) []byte {
	source, target := from.MAC(), to.MAC()
	ip := &layers.IPv4{
		Version: 4, IHL: 5, Length: uint16(28 + len(payload)), Flags: layers.IPv4DontFragment, TTL: 64,
		Protocol: layers.IPProtocolUDP, SrcIP: from.IP().AsSlice(), DstIP: to.IP().AsSlice(),
	}
	buffer := gopacket.NewSerializeBufferExpectedSize(HeaderBytes+len(payload), 0)
	err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true},
		&layers.UDP{SrcPort: UDPPort, DstPort: UDPPort}, gopacket.Payload(payload))
	for _, layer := range []gopacket.SerializableLayer{
		ip, &layers.Ethernet{SrcMAC: source[:], DstMAC: target[:], EthernetType: layers.EthernetTypeIPv4},
	} {
		if err == nil {
			err = layer.SerializeTo(buffer, gopacket.SerializeOptions{ComputeChecksums: true})
		}
	}
	if err != nil {
		panic(err) // only a malformed address fails, and a Port has none
	}
	return buffer.Bytes()
}
