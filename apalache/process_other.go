//go:build !linux

package apalache

import "os/exec"

// tieToParent keeps the default, which kills the child alone on cancelling.
// That is enough for the launchers of Apalache and mvn, which exec Java.
func tieToParent(*exec.Cmd) {}
