package projection

import (
	"errors"
	"net"
	"time"

	"github.com/scarhw/scarhw/bench/internal/results"
)

// networkTimes measures datagrams between two sockets on loopback.
func networkTimes(costs *results.Costs) error {
	far, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return err
	}
	near, err := net.DialUDP("udp4", nil, far.LocalAddr().(*net.UDPAddr))
	if err != nil {
		return errors.Join(err, far.Close())
	}
	deadline := time.Now().Add(time.Minute)
	if err = errors.Join(near.SetDeadline(deadline), far.SetDeadline(deadline)); err == nil {
		err = timeDatagrams(near, far, costs)
	}
	return errors.Join(err, near.Close(), far.Close())
}

func timeDatagrams(near, far *net.UDPConn, costs *results.Costs) error {
	datagram := make([]byte, typicalBytes)
	with := func(transfer func([]byte) (int, error)) func() error {
		return func() error {
			_, err := transfer(datagram)
			return err
		}
	}
	send, receive, receiveEcho := with(near.Write), with(far.Read), with(near.Read)
	var failures [3]error
	costs.Receive, failures[0] = medianAfter(send, receive)
	if err := send(); err != nil {
		return err
	}
	costs.Send, failures[1] = medianAfter(receive, send)
	if err := receive(); err != nil {
		return err
	}
	go echo(far)
	roundTrip, err := median(func() error { return errors.Join(send(), receiveEcho()) })
	costs.Delay, failures[2] = roundTrip/2, err
	return errors.Join(failures[:]...)
}

// echo ends when its socket is closed.
func echo(socket *net.UDPConn) {
	for datagram := make([]byte, typicalBytes); ; {
		size, from, err := socket.ReadFromUDPAddrPort(datagram)
		if err != nil {
			return
		}
		_, _ = socket.WriteToUDPAddrPort(datagram[:size], from) // a loss ends in the asker's deadline
	}
}
