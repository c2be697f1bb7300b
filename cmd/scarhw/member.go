package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/server"
)

func init() {
	register(command{
		name: "member add", operands: "ID=HOST:PORT", summary: "add a replica, which votes once it has caught up",
		define: func(flags *flag.FlagSet) runFunc { return withClient(flags, addMember) },
	})
	register(command{
		name: "member remove", operands: "ID", summary: "remove a replica",
		define: func(flags *flag.FlagSet) runFunc { return withClient(flags, removeMember) },
	})
	register(command{name: "member list", summary: "list the members, as a quorum has them", define: defineMemberList})
}

func addMember(ctx context.Context, client *admin.Client, operands []string, stdout io.Writer) error {
	if len(operands) != 1 {
		return errors.New("give the new replica as ID=HOST:PORT, with its peer address")
	}
	id, address, err := server.ParsePeer(operands[0])
	if err != nil {
		return err
	}
	if err := client.AddMember(ctx, id, address); err != nil {
		return err
	}
	status, err := client.Status(ctx)
	if err != nil {
		return fmt.Errorf("replica %d was added, but the members cannot be listed: %w", id, err)
	}
	peers := server.Peers{}
	for _, m := range status.Members {
		peers[m.ID] = m.Address
	}
	_, err = fmt.Fprintf(stdout, "Replica %d is a member, and gets its vote once it has caught up. Start it with:\n\n"+
		"  scarhw serve --id %[1]d --peers %v --listen HOST:PORT --data DIR\n", id, peers)
	return err
}

func removeMember(ctx context.Context, client *admin.Client, operands []string, stdout io.Writer) error {
	if len(operands) != 1 {
		return errors.New("give the id of one replica")
	}
	id, err := server.ParseID(operands[0])
	if err != nil {
		return err
	}
	if err := client.RemoveMember(ctx, id); err != nil {
		return err
	}
	_, err = fmt.Fprintf(stdout, "Replica %d is no longer a member. Stop it, and delete its data directory.\n", id)
	return err
}

func defineMemberList(flags *flag.FlagSet) runFunc {
	asJSON := flags.Bool("json", false, "print JSON")
	return withClient(flags, func(ctx context.Context, client *admin.Client, _ []string, stdout io.Writer) error {
		members, err := client.Members(ctx)
		if err != nil {
			return err
		}
		if *asJSON {
			return json.NewEncoder(stdout).Encode(members)
		}
		_, err = io.WriteString(stdout, describeMembers(members))
		return err
	})
}
