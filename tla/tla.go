// Package tla embeds the specs, so that an installed binary can check them.
package tla

import "embed"

// FS holds every TLA+ module of this folder.
//
//go:embed *.tla
var FS embed.FS
