package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/scarhw/scarhw/internal/local"
	"github.com/scarhw/scarhw/popuc"
)

func init() {
	register(command{name: "demo", summary: "run a local cluster of real processes, until Ctrl-C", define: defineDemo})
}

func defineDemo(flags *flag.FlagSet) runFunc {
	replicas := flags.Int("replicas", 3, "how many processes")
	restartAfter := flags.Duration("restart-after", 15*time.Second, "when a replica that was killed is started again; 0 is never")
	backend := flags.String("backend", "", "redis, to start a redis-server behind each replica in place of the embedded engine")
	return func(ctx context.Context, _ []string, stdout, _ io.Writer) error {
		if *backend != "" && *backend != "redis" {
			return fmt.Errorf("--backend is %q, and the demo can start only redis", *backend)
		}
		if *replicas < 1 || *replicas > popuc.MaxReplicas {
			return fmt.Errorf("--replicas is %d, and must be from 1 to %d", *replicas, popuc.MaxReplicas)
		}
		// A terminal or a pipe that closes must not leave the data behind.
		ctx, stop := signal.NotifyContext(ctx, syscall.SIGHUP, syscall.SIGPIPE)
		defer stop()
		binary, err := os.Executable()
		if err != nil {
			return err
		}
		dir, err := os.MkdirTemp("", "scarhw-demo-")
		if err != nil {
			return err
		}
		err = demo(ctx, *replicas, *restartAfter, local.Options{Binary: binary, Dir: dir, Redis: *backend == "redis"}, stdout)
		if ctx.Err() != nil {
			err = nil
		}
		return errors.Join(err, os.RemoveAll(dir))
	}
}

func demo(ctx context.Context, replicas int, restartAfter time.Duration, options local.Options, stdout io.Writer) error {
	options.Prepare = func(r *local.Replica) (err error) {
		r.ZooKeeper, err = local.FreeAddress()
		return err
	}
	cluster, err := local.New(replicas, options)
	if err != nil {
		return err
	}
	defer cluster.Close()
	if err := cluster.Start(ctx); err != nil {
		return err
	}
	if err := introduce(stdout, cluster.Members(), options, restartAfter); err != nil {
		return err
	}
	return cluster.Supervise(ctx, restartAfter, func(news string) { _, _ = fmt.Fprintln(stdout, news) })
}

func introduce(stdout io.Writer, members []*local.Replica, options local.Options, restartAfter time.Duration) error {
	rows := [][]any{{"REPLICA", "PID", "REDIS", "ZOOKEEPER", "METRICS"}}
	for _, r := range members {
		rows = append(rows, []any{r.ID, r.Pid(), r.Listen, r.ZooKeeper, "http://" + r.HTTP + "/metrics"})
	}
	if options.Redis {
		rows[0] = append(rows[0], "BACK END", "ITS PID")
		for i, r := range members {
			rows[i+1] = append(rows[i+1], r.Redis.Address, r.Redis.Pid())
		}
	}
	first, last := members[0], members[len(members)-1]
	cli := func(r *local.Replica) string {
		_, port, _ := net.SplitHostPort(r.Listen) // the address is our own
		return "redis-cli -p " + port
	}
	comeback := ""
	if restartAfter > 0 {
		comeback = fmt.Sprintf("    # it is started again after %v", restartAfter)
	}
	_, err := fmt.Fprintf(stdout, `The cluster is serving. Every replica takes reads and writes.

%s
Try, in another terminal:

  %s SET greeting hello
  %s GET greeting
  kill -9 %d%s
  %s status --addr %s

Data and logs are in %s. Ctrl-C stops the cluster and deletes them.
`, columns(rows), cli(first), cli(last), last.Pid(), comeback, asTyped(options.Binary), first.Listen, options.Dir)
	return err
}

// asTyped is how a shell in any folder would name this program.
func asTyped(binary string) string {
	if onPath, _ := exec.LookPath("scarhw"); onPath == binary {
		return "scarhw"
	}
	return "'" + strings.ReplaceAll(binary, "'", `'\''`) + "'"
}
