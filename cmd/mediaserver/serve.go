package main

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"sharecast/control/httpapi"
	"sharecast/control/sipapi"
	"sharecast/mediaserver"
)

type serveCommand struct {
	Config string `placeholder:"FILE" help:"A YAML file with a key for any of these flags. Flags beat MEDIASERVER_* variables, which beat the file."`
	settings
}

func (c *serveCommand) Run(ctx context.Context) error {
	log := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: c.LogLevel}))
	listener, err := c.listen(ctx)
	if err != nil {
		return err
	}
	defer listener.Close()
	secured, err := c.loadTLS()
	if err != nil {
		return err
	}
	server, err := mediaserver.New(c.config(log, secured))
	if err != nil {
		return err
	}
	defer server.Close()
	var sip *sipapi.Service
	sipAddr := "off"
	if c.SIP != "" {
		if sip, err = c.listenSIP(server, log, secured); err != nil {
			return err
		}
		defer sip.Close()
		sipAddr = sip.Addr().String()
	}
	web := &http.Server{
		Handler:           httpapi.New(server, httpapi.Options{Token: c.Token, SIP: sip}),
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    64 << 10,
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	defer web.Close()
	failed := make(chan error, 1)
	go func() { failed <- web.Serve(listener) }()
	log.Info("serving", "api", "http://"+listener.Addr().String(), "sip", sipAddr, "msrp", server.Status().MSRP, "assets", c.Assets, "max_sessions", server.Status().MaxSessions)
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}

	log.Info("draining; a second signal stops at once", "sessions", server.Status().Sessions, "timeout", c.DrainTimeout)
	impatient, stop := signal.NotifyContext(context.WithoutCancel(ctx), os.Interrupt, syscall.SIGTERM)
	defer stop()
	draining, cancel := context.WithTimeout(impatient, c.DrainTimeout)
	defer cancel()
	server.Shutdown(draining)
	// Subscribers get a moment to read the last events, and SIP peers to confirm our BYEs.
	closing, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	if sip != nil {
		sip.Shutdown(closing)
	}
	_ = web.Shutdown(closing) // the deferred Close cuts off the rest
	return nil
}

func (c *serveCommand) listen(ctx context.Context) (net.Listener, error) {
	address, err := net.ResolveTCPAddr("tcp", c.HTTP)
	if err != nil {
		return nil, fmt.Errorf("--http must be like 127.0.0.1:8080: %w", err)
	}
	if !address.IP.IsLoopback() && c.Token == "" {
		return nil, fmt.Errorf("--http %s is not loopback, so anyone could command the server; set --token", c.HTTP)
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address.String())
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --http", err)
	}
	return listener, nil
}
