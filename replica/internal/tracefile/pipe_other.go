//go:build !linux

package tracefile

import "os"

func widenPipe(*os.File) {}
