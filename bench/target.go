package bench

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"syscall"
	"time"

	"sharecast/control/client"
)

var servingLine = regexp.MustCompile(`msg=serving api=(\S+) sip=(\S+)`)

// A Server is one to measure.
type Server struct {
	API *client.Client
	SIP string // its SIP address
	PID int    // 0 unless it was started by [StartServer]
}

// StartServer runs the mediaserver binary at path on free loopback ports, with
// an empty cache. It serves the folder assets, or an empty one.
func StartServer(ctx context.Context, path, assets string) (_ *Server, stop func(), err error) {
	dir, err := os.MkdirTemp("", "mediabench-")
	if err != nil {
		return nil, nil, err
	}
	args := []string{"serve", "--assets", cmp.Or(assets, dir), "--cache-dir", filepath.Join(dir, ".cache"), "--http", "127.0.0.1:0", "--sip", "127.0.0.1:0", "--msrp", "127.0.0.1:0", "--drain-timeout", "0s"}
	p, err := startProgram(ctx, path, args, servingLine)
	if err != nil {
		_ = os.RemoveAll(dir)
		return nil, nil, err
	}
	return &Server{&client.Client{URL: p.match[1]}, p.match[2], p.pid}, func() { p.stop(); _ = os.RemoveAll(dir) }, nil
}

// A program is one of the project's servers, running.
type program struct {
	match []string // in the line of its log that says where it listens
	pid   int
	stop  func()
}

func startProgram(ctx context.Context, path string, args []string, serving *regexp.Regexp) (*program, error) {
	cmd := exec.CommandContext(context.WithoutCancel(ctx), path, args...)
	cmd.Env = []string{"LD_LIBRARY_PATH=" + os.Getenv("LD_LIBRARY_PATH")} // none of the user's settings
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}                 // an interrupt is ours to pass on, after the sessions end
	log, err := cmd.StderrPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("starting %s: %w; build it with make, or name a running server with --server", path, err)
	}
	stop := func() {
		_ = cmd.Process.Signal(syscall.SIGTERM)
		_ = cmd.Wait() // a failure has already shown in the run
	}
	var last string
	for lines := bufio.NewScanner(log); lines.Scan(); last = lines.Text() {
		if match := serving.FindStringSubmatch(lines.Text()); match != nil {
			go func() { _, _ = io.Copy(io.Discard, log) }()
			return &program{match, cmd.Process.Pid, stop}, nil
		}
	}
	stop()
	return nil, fmt.Errorf("the server did not start: %s", last)
}

// tidyContext is for cleaning up after a run, even one that was interrupted.
func tidyContext(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), 30*time.Second)
}
