package httpapi

import (
	"net/http"

	"github.com/danielgtaylor/huma/v2"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"sharecast/control/sipapi"
	"sharecast/mediaserver"
)

func (a *api) addMetrics(mux *http.ServeMux) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(statusCollector{a.server, a.sip}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	op := operation(http.MethodGet, "/metrics", "metrics", "Read metrics, for Prometheus")
	op.Responses = map[string]*huma.Response{"200": {Description: "OK", Content: map[string]*huma.MediaType{"text/plain": {}}}}
	a.routes.OpenAPI().AddOperation(&op)
	mux.Handle(op.Method+" "+op.Path, promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
}

// A statusCollector reads the server's own counts at each scrape, so the send
// path knows nothing of Prometheus.
type statusCollector struct {
	server *mediaserver.Server
	sip    *sipapi.Service
}

func (c statusCollector) Describe(out chan<- *prometheus.Desc) { prometheus.DescribeByCollect(c, out) }

func (c statusCollector) Collect(out chan<- prometheus.Metric) {
	reporter := func(kind prometheus.ValueType) func(string, int64, string) {
		return func(name string, value int64, help string) {
			out <- prometheus.MustNewConstMetric(prometheus.NewDesc("sharecast_"+name, help, nil, nil), kind, float64(value))
		}
	}
	gauge, counter, s := reporter(prometheus.GaugeValue), reporter(prometheus.CounterValue), c.server.Status()
	gauge("sessions", int64(s.Sessions), "Sessions that have not ended.")
	gauge("sessions_limit", int64(s.MaxSessions), "The most sessions that are admitted.")
	gauge("bandwidth_bits_per_second", s.Bandwidth, "The sum of all sessions' negotiated bandwidth.")
	gauge("bandwidth_limit_bits_per_second", s.MaxBandwidth, "The most bandwidth that is admitted; 0 for no limit.")
	counter("rtp_packets_total", s.Packets, "RTP packets sent.")
	counter("rtp_bytes_total", s.Bytes, "RTP bytes sent, with RTP headers.")
	counter("renditions_loaded_total", s.RenditionsLoaded, "Renditions read from the cache folder.")
	counter("renditions_encoded_total", s.RenditionsEncoded, "Renditions encoded.")
	counter("renditions_rebuilt_total", s.RenditionsRebuilt, "Cache files found damaged.")
	counter("bridge_hits_total", s.BridgeHits, "Bridges that were already made, or being made.")
	counter("bridge_misses_total", s.BridgeMisses, "Bridges encoded.")
	counter("bridge_waits_total", s.BridgeWaits, "Times that a share went on without a bridge, because the encoders were busy.")
	if c.sip != nil {
		n := c.sip.Counts()
		gauge("sip_calls", int64(n.Calls), "SIP calls that have not ended.")
		gauge("sip_transactions", int64(n.Transactions), "SIP transactions that are remembered.")
		counter("sip_malformed_total", n.Malformed, "SIP messages that got 400, or were dropped.")
		counter("sip_untrusted_total", n.Refused, "SIP requests that got 401 or 403.")
		counter("sip_hook_failures_total", n.HookFailures, "Calls that got the fallback, because the hook gave no decision.")
	}
}
