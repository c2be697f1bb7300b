package jute

import "fmt"

// Op is a kind of request.
type Op int32

const (
	Create               Op = 1
	Delete               Op = 2
	Exists               Op = 3
	GetData              Op = 4
	SetData              Op = 5
	GetACL               Op = 6
	SetACL               Op = 7
	GetChildren          Op = 8
	Sync                 Op = 9
	Ping                 Op = 11
	GetChildren2         Op = 12
	Check                Op = 13
	Multi                Op = 14
	Create2              Op = 15
	CheckWatches         Op = 17
	RemoveWatches        Op = 18
	CreateContainer      Op = 19
	MultiRead            Op = 22
	Auth                 Op = 100
	SetWatches           Op = 101
	GetEphemerals        Op = 103
	GetAllChildrenNumber Op = 104
	SetWatches2          Op = 105
	AddWatch             Op = 106
	WhoAmI               Op = 107
	CloseSession         Op = -11
	// Failure stands in a multi's reply for an operation that had no effect.
	Failure Op = -1

	createTTL Op = 21
)

// Writes reports whether the request takes a zxid, which it does even if it fails.
func (op Op) Writes() bool {
	switch op {
	case Create, Create2, CreateContainer, Delete, SetData, SetACL, Multi, CloseSession:
		return true
	}
	return false
}

// Lists reports whether the request is a read whose cost grows with the tree.
func (op Op) Lists() bool {
	switch op {
	case GetChildren, GetChildren2, GetAllChildrenNumber, GetEphemerals, MultiRead:
		return true
	}
	return false
}

// Code is the outcome of a request.
type Code int32

const (
	OK                      Code = 0
	RuntimeInconsistency    Code = -2
	MarshallingError        Code = -5
	Unimplemented           Code = -6
	BadArguments            Code = -8
	NoNode                  Code = -101
	NoAuth                  Code = -102
	BadVersion              Code = -103
	NoChildrenForEphemerals Code = -108
	NodeExists              Code = -110
	NotEmpty                Code = -111
	InvalidACL              Code = -114
	AuthFailed              Code = -115
	NotReadOnly             Code = -119
	NoWatcher               Code = -121
	AuthRequired            Code = -124
	QuotaExceeded           Code = -125
)

var codeNames = map[Code]string{
	OK: "OK", RuntimeInconsistency: "RuntimeInconsistency", MarshallingError: "MarshallingError", Unimplemented: "Unimplemented",
	BadArguments: "BadArguments", NoNode: "NoNode", NoAuth: "NoAuth", BadVersion: "BadVersion",
	NoChildrenForEphemerals: "NoChildrenForEphemerals", NodeExists: "NodeExists", NotEmpty: "NotEmpty", InvalidACL: "InvalidACL",
	AuthFailed: "AuthFailed", NotReadOnly: "NotReadOnly", NoWatcher: "NoWatcher", AuthRequired: "AuthRequired",
	QuotaExceeded: "QuotaExceeded",
}

func (c Code) String() string {
	if name, known := codeNames[c]; known {
		return name
	}
	return fmt.Sprint("code ", int32(c))
}

// Event is what a watch reports.
type Event int32

const (
	NodeCreated Event = iota + 1
	NodeDeleted
	NodeDataChanged
	NodeChildrenChanged
)

// The xids of frames that answer no numbered request.
const (
	EventXid = -1
	PingXid  = -2
)

// The modes of a new node. Those past Container have a time to live.
const (
	Ephemeral  = 1
	Sequential = 2
	Container  = 4
	LastMode   = 6
)

// The permissions in an ACL.
const (
	MayRead = 1 << iota
	MayWrite
	MayCreate
	MayDelete
	MayAdminister
	MayAll = 1<<iota - 1
)

// AnyVersion matches every version.
const AnyVersion = -1
