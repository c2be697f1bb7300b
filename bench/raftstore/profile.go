package main

import (
	"bytes"
	"errors"
	"log"
	"os"
	"os/signal"
	"runtime/pprof"
	"syscall"
)

// SIGUSR1 starts a CPU profile, and SIGUSR2 saves it in the working directory.
// `make bench-profile` lays this file over cmd/scarhw too, so it must stand alone.
func init() {
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, syscall.SIGUSR1, syscall.SIGUSR2)
	go func() {
		var profile bytes.Buffer
		for received := range signals {
			var err error
			if received == syscall.SIGUSR1 {
				err = pprof.StartCPUProfile(&profile)
			} else {
				pprof.StopCPUProfile()
				err = errors.Join(os.WriteFile("cpu.partial", profile.Bytes(), 0o600), os.Rename("cpu.partial", "cpu.pprof"))
				profile.Reset()
			}
			if err != nil {
				log.Print("CPU profile: ", err)
			}
		}
	}()
}
