package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"strings"

	"github.com/scarhw/scarhw/internal/admin"
	"github.com/scarhw/scarhw/internal/server"
)

func init() {
	register(command{name: "member add", operands: "ID=HOST:PORT", summary: "add a replica, which votes once it has caught up", define: defineMemberAdd})
	register(command{
		name: "member update", operands: "ID=HOST:PORT", summary: "give a member another address",
		define: func(flags *flag.FlagSet) runFunc { return withClient(flags, updateMember) },
	})
	registerChange("promote", "give an observer a vote", "Replica %d is no observer now, and votes.\n")
	registerChange("demote", "make a voter an observer", "Replica %d is an observer: it serves clients, and does not vote.\n")
	registerChange("remove", "remove a replica", "Replica %d is no longer a member. Stop it, and delete its data directory.\n")
	register(command{name: "member list", summary: "list the members, as a quorum has them", define: defineMemberList})
}

func defineMemberAdd(flags *flag.FlagSet) runFunc {
	observer := flags.Bool("observer", false, "add a member that serves reads and takes writes, but does not vote")
	return withClient(flags, func(ctx context.Context, client *admin.Client, operands []string, stdout io.Writer) error {
		if *observer {
			return placeMember(ctx, client, "OBSERVE", operands, stdout, "Replica %d is an observer, and serves once it has caught up. Start it with:")
		}
		return placeMember(ctx, client, "ADD", operands, stdout, "Replica %d is a member, and gets its vote once it has caught up. Start it with:")
	})
}

func updateMember(ctx context.Context, client *admin.Client, operands []string, stdout io.Writer) error {
	return placeMember(ctx, client, "UPDATE", operands, stdout, "The members now look for replica %d at its new address. Stop it, and start it there on its own directory:")
}

// placeMember ends by printing the line that starts the replica.
func placeMember(ctx context.Context, client *admin.Client, verb string, operands []string, stdout io.Writer, done string) error {
	if len(operands) != 1 {
		return errors.New("give the replica as ID=HOST:PORT, with its peer address")
	}
	id, address, err := server.ParsePeer(operands[0])
	if err != nil {
		return err
	}
	if err := client.ChangeMember(ctx, verb, id, address); err != nil {
		return err
	}
	status, err := client.Status(ctx)
	if err != nil {
		return fmt.Errorf("replica %d is at %s now, but the members cannot be listed: %w", id, address, err)
	}
	peers := server.Peers{}
	for _, m := range status.Members {
		peers[m.ID] = m.Address
	}
	_, err = fmt.Fprintf(stdout, "%s\n\n  scarhw serve --id %d --peers %v --listen HOST:PORT --data DIR\n", fmt.Sprintf(done, id), id, peers)
	return err
}

// registerChange adds a command whose one operand is a member's id.
func registerChange(verb, summary, done string) {
	run := func(ctx context.Context, client *admin.Client, operands []string, stdout io.Writer) error {
		if len(operands) != 1 {
			return errors.New("give the id of one replica")
		}
		id, err := server.ParseID(operands[0])
		if err != nil {
			return err
		}
		if err := client.ChangeMember(ctx, strings.ToUpper(verb), id); err != nil {
			return err
		}
		_, err = fmt.Fprintf(stdout, done, id)
		return err
	}
	register(command{name: "member " + verb, operands: "ID", summary: summary, define: func(flags *flag.FlagSet) runFunc { return withClient(flags, run) }})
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
