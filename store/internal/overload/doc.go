// Package overload tests real replicas, under a limit on their memory, with
// more data and costlier requests than they can take. It has only tests.
package overload
