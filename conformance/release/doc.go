// Package release has only tests. They hold this tree to the two promises of
// docs/upgrades.md, against each release that they build from git's history.
package release
