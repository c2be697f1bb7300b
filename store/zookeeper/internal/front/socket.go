package front

import "net"

// pumpPlainly reads into room and gives took the count, until either fails.
func pumpPlainly(socket net.Conn, room func() []byte, took func(int) error) error {
	for {
		n, err := socket.Read(room())
		if n > 0 {
			err = took(n)
		}
		if err != nil {
			return err
		}
	}
}
