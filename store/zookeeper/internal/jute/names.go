package jute

import (
	"cmp"
	"fmt"
)

var opNames = map[Op]string{
	Create: "create", Create2: "create2", CreateContainer: "createContainer", Delete: "delete", Exists: "exists",
	GetData: "getData", SetData: "setData", GetACL: "getACL", SetACL: "setACL", Sync: "sync", Check: "check",
	GetChildren: "getChildren", GetChildren2: "getChildren2", GetAllChildrenNumber: "getAllChildrenNumber",
	GetEphemerals: "getEphemerals", Multi: "multi", MultiRead: "multiRead", WhoAmI: "whoAmI", CloseSession: "closeSession",
	AddWatch: "addWatch", CheckWatches: "checkWatches", RemoveWatches: "removeWatches", SetWatches: "setWatches", SetWatches2: "setWatches2",
}

// Name is what ZooKeeper calls the request, or else its number.
func (op Op) Name() string { return cmp.Or(opNames[op], fmt.Sprint(int32(op))) }
