package hwtrace

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/scarhw/scarhw/popuc"
	"github.com/scarhw/scarhw/popuc/wire"
)

const (
	pcapngMagic = "\x0a\x0d\x0d\x0a"
	snapLength  = 1 << 18
)

// CaptureWriter writes Ethernet frames as pcap, with nanosecond times.
type CaptureWriter struct {
	buffer *bufio.Writer
	pcap   *pcapgo.Writer
	err    error
}

// NewCaptureWriter begins a capture.
func NewCaptureWriter(w io.Writer) *CaptureWriter {
	c := &CaptureWriter{buffer: bufio.NewWriter(w)}
	c.pcap = pcapgo.NewWriterNanos(c.buffer)
	c.err = c.pcap.WriteFileHeader(snapLength, layers.LinkTypeEthernet)
	return c
}

// Write adds a frame that was seen at the given time since the epoch.
func (c *CaptureWriter) Write(at time.Duration, frame []byte) {
	if c.err == nil {
		info := gopacket.CaptureInfo{Timestamp: time.Unix(0, int64(at)), CaptureLength: len(frame), Length: len(frame)}
		c.err = c.pcap.WritePacket(info, frame)
	}
}

// Flush writes what is buffered, and returns the first error of any call.
func (c *CaptureWriter) Flush() error {
	if c.err != nil {
		return c.err
	}
	return c.buffer.Flush()
}

type messageKey struct {
	place
	from  popuc.ID
	round int
}

// message is the frames in which a replica sent one round's message.
type message struct {
	values, locked, to popuc.Set
	names              map[popuc.ID]string
	// differs is set if the frames did not all say the same.
	differs bool
	// The first frame's time in the capture, and its stamps if a card sent it.
	seen           time.Time
	stamped        bool
	proposed, sent stamp
}

type packetSource func() ([]byte, gopacket.CaptureInfo, layers.LinkType, error)

func openCapture(in *bufio.Reader) (packetSource, error) {
	if magic, _ := in.Peek(len(pcapngMagic)); string(magic) == pcapngMagic {
		guard := &blockGuard{in: in}
		ng, err := pcapgo.NewNgReader(guard, pcapgo.NgReaderOptions{WantMixedLinkType: true})
		return func() (data []byte, info gopacket.CaptureInfo, link layers.LinkType, err error) {
			if data, info, err = ng.ReadPacketData(); err == nil {
				link, _ = info.AncillaryData[0].(layers.LinkType)
			} else if errors.Is(err, io.EOF) {
				err = cmp.Or(guard.err, io.ErrUnexpectedEOF)
			}
			return data, info, link, err
		}, err
	}
	pcap, err := pcapgo.NewReader(in)
	if err != nil {
		return nil, errors.New("this is neither a rings file nor a capture in pcap or pcapng")
	}
	pcap.SetSnaplen(snapLength)
	return func() ([]byte, gopacket.CaptureInfo, layers.LinkType, error) {
		data, info, err := pcap.ReadPacketData()
		if errors.Is(err, io.EOF) && info.CaptureLength > 0 {
			err = io.ErrUnexpectedEOF
		}
		return data, info, pcap.LinkType(), err
	}, nil
}

func (r *Recording) readCapture(in *bufio.Reader) (err error) {
	// gopacket panics on some damaged options of a pcapng block.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the capture is damaged: %v", cause)
		}
	}()
	next, err := openCapture(in)
	if err != nil {
		return err
	}
	for number := 1; ; number++ {
		data, info, link, err := next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = r.addPacket(gopacket.NewPacket(data, link, gopacket.DecodeOptions{Lazy: true, NoCopy: true}), info)
		}
		if err != nil {
			return fmt.Errorf("packet %d: %w", number, err)
		}
	}
}

func (r *Recording) addPacket(packet gopacket.Packet, info gopacket.CaptureInfo) error {
	ip, _ := packet.Layer(layers.LayerTypeIPv4).(*layers.IPv4)
	udp, _ := packet.Layer(layers.LayerTypeUDP).(*layers.UDP)
	var to popuc.ID
	if ip != nil && udp != nil && uint16(udp.DstPort) == r.setup.Port {
		address, _ := netip.AddrFromSlice(ip.DstIP)
		to = popuc.ID(slices.Index(r.setup.Peers, address.Unmap()) + 1)
	}
	if to != 0 && info.CaptureLength < info.Length {
		return fmt.Errorf("only %d of its %d bytes were captured; capture whole packets", info.CaptureLength, info.Length)
	}
	var f wire.Frame
	if to == 0 || wire.Decode(udp.Payload, &f) != nil || f.Kind != wire.Round || f.Cluster != r.setup.Cluster || f.Instance == 0 {
		r.OtherPackets++
		return nil
	}
	r.Frames++
	r.addFrame(&f, to, info.Timestamp)
	return r.budget.spend()
}

func (r *Recording) addFrame(f *wire.Frame, to popuc.ID, seen time.Time) {
	m := &message{
		values: f.Values, locked: f.Locked, names: map[popuc.ID]string{}, seen: seen,
		proposed: readStamp(f.Stamps[0:]), sent: readStamp(f.Stamps[3:]), stamped: f.Stamps[9] == layout,
	}
	for id, proposal := range f.Proposals {
		m.names[id] = popuc.ValueName(id, proposal)
	}
	key := messageKey{place{int(f.Unit), f.Instance}, f.From, f.Round}
	if first := r.messages[key]; first != nil {
		first.differs = first.differs || first.locked != m.locked || !maps.Equal(first.names, m.names)
		m = first
	}
	m.to = m.to.With(to)
	r.messages[key] = m
	if r.began.IsZero() || seen.Before(r.began) {
		r.began = seen
	}
}
