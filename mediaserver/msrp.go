package mediaserver

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"net/netip"
	"syscall"
	"time"

	"sharecast/mediaserver/internal/negotiate"
	"sharecast/msrp"
)

// listenMSRP starts the MSRP endpoint, and tells the policy of it.
func (s *Server) listenMSRP() error {
	c := &s.config
	secured, err := withCertificate(c.TLS)
	if err != nil {
		return err
	}
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", c.MSRP)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --msrp", err)
	}
	bound, _ := netip.ParseAddrPort(listener.Addr().String()) // a TCP listener's always is one
	ip := bound.Addr().Unmap()
	if ip.IsUnspecified() || c.AdvertiseIP != c.MediaIP {
		ip = c.AdvertiseIP
	}
	s.policy.MSRP = negotiate.MSRPPolicy{
		Addr: netip.AddrPortFrom(ip, bound.Port()), Fingerprint: msrp.FingerprintOf(secured.Certificates[0].Certificate[0]),
		RequireTLS: c.RequireMSRPTLS, MaxSize: c.MaxMessageSize,
	}
	// This sees the address that a host name has been looked up to.
	dialer := &net.Dialer{Control: func(_, address string, _ syscall.RawConn) error {
		if to, err := netip.ParseAddrPort(address); err != nil || to.Addr().IsUnspecified() || !s.policy.Permits(to.Addr()) {
			return fmt.Errorf("media may not be sent to %s; see --allow-net and --deny-net", address)
		}
		return nil
	}}
	s.msrp = &msrp.Server{ChunkSize: c.MSRPChunkSize, Timeout: c.ReceiverTimeout, TLSConfig: secured, DialContext: dialer.DialContext}
	s.messages = newMessageStore(c.CacheDir, c.MessageLifetime)
	s.running.Go(func() { _ = s.msrp.Serve(listener) }) // it ends when it is closed
	s.closers = append(s.closers, s.messages.close, s.running.Wait, func() {
		ctx, cancel := context.WithTimeout(context.Background(), 200*time.Millisecond)
		defer cancel()
		_ = s.msrp.Shutdown(ctx) // the moment is for the last aborts
	})
	return nil
}

// withCertificate adds a self-signed certificate to a configuration that has
// none. Peers trust it by the fingerprint in our SDP.
func withCertificate(config *tls.Config) (*tls.Config, error) {
	if config = config.Clone(); config == nil {
		config = new(tls.Config)
	}
	if len(config.Certificates) > 0 {
		return config, nil
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{NotBefore: time.Now().AddDate(0, 0, -1), NotAfter: time.Now().AddDate(10, 0, 0)}
	template.Subject.CommonName = "Sharecast"
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	config.Certificates = []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: key}}
	return config, err
}
