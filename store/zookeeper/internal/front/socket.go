package front

import "net"

// pumpPlainly reads into room and gives took the count, until either fails.
func pumpPlainly(socket net.Conn, room func() []byte, took func(int) error) error {
	for {
		space := room()
		if len(space) == 0 {
			return errDropped
		}
		n, err := socket.Read(space)
		if n > 0 {
			err = took(n)
		}
		if err != nil {
			return err
		}
	}
}
