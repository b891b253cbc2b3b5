package main

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
)

const maxPEMSize = 4 << 20

// loadTLS reads the files that the settings name, if any.
func (s *settings) loadTLS() (*tls.Config, error) {
	var pem [3][]byte
	for i, path := range []string{s.TLSCert, s.TLSKey, s.TLSCA} {
		if path == "" {
			continue
		}
		var err error
		if pem[i], err = readText(path, maxPEMSize); err != nil {
			return nil, fmt.Errorf("the PEM file %s: %w", path, err)
		}
	}
	config := new(tls.Config)
	if s.TLSCert != "" || s.TLSKey != "" {
		certificate, err := tls.X509KeyPair(pem[0], pem[1])
		if err != nil {
			return nil, fmt.Errorf("--tls-cert and --tls-key must be a certificate and its key, in PEM: %w", err)
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	if s.TLSCA != "" {
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem[2]) {
			return nil, fmt.Errorf("--tls-ca %s has no certificate in PEM", s.TLSCA)
		}
	}
	return config, nil
}
