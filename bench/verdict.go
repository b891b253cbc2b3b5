package bench

import (
	"fmt"
	"slices"
	"strings"
)

// A Level is a service level. A run holds it if each figure is below its own, no
// share fails, and nothing arrives damaged.
type Level struct {
	Loss       float64 `json:"loss"` // a fraction of the packets
	LatenessMS float64 `json:"lateness_p99_ms"`
	StartMS    float64 `json:"start_p99_ms"`
}

// DefaultLevel is 0.1% loss, 20 ms of lateness, and 100 ms to start.
func DefaultLevel() Level { return Level{0.001, 20, 100} }

// A Verdict is how a run stands to its service level.
type Verdict string

// The verdicts.
const (
	Held   Verdict = "held"
	Missed Verdict = "missed"
	// Inconclusive is a miss that the receivers, or the host of a virtual machine, may have caused.
	Inconclusive Verdict = "inconclusive"
)

// A Decoding is how many frames of some streams FFmpeg decoded.
type Decoding struct {
	Streams int   `json:"streams"`
	Frames  int64 `json:"frames"`
	Decoded int64 `json:"decoded"`
}

func (d Decoding) String() string {
	return fmt.Sprintf("%d of %d frames, in %d streams", d.Decoded, d.Frames, d.Streams)
}

// A LoadResult is what [Load] measured. Packets, frames and latencies are those
// of the streams that were read. Costs are divided among all shares.
type LoadResult struct {
	VideoResult
	Mix         Mix     `json:"mix"`  // the number of shares of each kind
	Over        string  `json:"over"` // JSON or SIP
	Hardware    string  `json:"bench_hardware"`
	RampSeconds float64 `json:"ramp_seconds"`
	Seconds     float64 `json:"seconds"`
	Read        int     `json:"streams_read"`
	Started     int     `json:"shares_started"` // with those that replaced others
	Failed      int     `json:"shares_failed"`
	Failure     string  `json:"first_failure,omitempty"`

	Misordered int64    `json:"packets_misordered"`
	Frames     int64    `json:"frames"`
	Broken     int64    `json:"frames_incomplete"`
	Compared   int64    `json:"frames_compared"`
	Corrupt    int64    `json:"frames_corrupt"`
	Clean      Decoding `json:"decoded"`
	Impaired   Decoding `json:"decoded_impaired"`
	Transfer   Spread   `json:"file_transfer"` // from the request to the last byte

	ServerCores float64 `json:"server_cores"`
	BenchCores  float64 `json:"bench_cores"`
	Idle        float64 `json:"machine_idle"`   // a fraction of the time of this program's machine
	Stolen      float64 `json:"machine_stolen"` // by its host

	Level    Level    `json:"level"`
	Verdict  Verdict  `json:"verdict"`
	Reasons  []string `json:"reasons,omitempty"`
	Timeline []Moment `json:"timeline"`
}

func (r *LoadResult) account(idle, before, after *usage) {
	r.Seconds = after.at.Sub(before.at).Seconds()
	r.CPU, r.Memory = after.cpuPerStream(before, r.Shares), (after.memory-idle.memory)/1024/float64(r.Shares)
	r.BitrateKbps = after.kbps(before) / float64(max(1, r.Mix.Video+r.Mix.Audio))
	r.BridgeHits, r.BridgeMisses, r.BridgeWaits = int(after.bridgeHits-before.bridgeHits), int(after.bridgeMisses-before.bridgeMisses), int(after.bridgeWaits-before.bridgeWaits)
	r.ServerCores, r.BenchCores = after.cores(before)
	r.Idle, r.Stolen = after.spare(before)
}

func (r *LoadResult) conclude(f *findings) {
	r.Start, r.Lateness, r.KeyFrame = f.start.spread(), f.lateness.spread(), f.keyLatency.spread()
	r.Misordered, r.Frames, r.Broken, r.Compared, r.Corrupt = f.misordered, f.frames, f.broken, f.compared, f.corrupt
	r.judge()
}

// The receivers crowd the server out when their machine has less than
// crowdedIdle to spare, and they use more than crowdedPart of what the server does.
const (
	crowdedIdle = 0.15
	crowdedPart = 0.25
)

// noisyHost is the part of the time that a host may withhold before it explains lateness.
const noisyHost = 0.02

// whileLate is the mean use of the machine in the measured seconds that were late,
// or in all if none was. A mean over all would hide a short overload.
func (r *LoadResult) whileLate() (mean Moment) {
	late := slices.DeleteFunc(slices.Clone(r.Timeline), func(m Moment) bool { return m.Seconds < r.RampSeconds || m.LatenessMS < r.Level.LatenessMS })
	if len(late) == 0 {
		return Moment{Idle: r.Idle, ServerCores: r.ServerCores, BenchCores: r.BenchCores}
	}
	for _, m := range late {
		n := float64(len(late))
		mean.Idle, mean.ServerCores, mean.BenchCores = mean.Idle+m.Idle/n, mean.ServerCores+m.ServerCores/n, mean.BenchCores+m.BenchCores/n
	}
	return mean
}

func (r *LoadResult) judge() {
	r.Reasons = nil
	check := func(wrong bool, format string, args ...any) bool {
		if wrong {
			r.Reasons = append(r.Reasons, fmt.Sprintf(format, args...))
		}
		return wrong
	}
	loss := float64(r.Lost-r.DroppedHere) / float64(max(r.Sent, 1))
	check(r.Failed > 0, "%d shares failed; the first: %s", r.Failed, r.Failure)
	check(loss >= r.Level.Loss && loss > 0, "%.3g%% of the packets were lost", 100*loss)
	check(r.Corrupt > 0, "%d frames differed between shares of one asset", r.Corrupt)
	check(r.Lost == 0 && r.Broken > 0 && r.Misordered == 0, "%d frames were incomplete, with no packet lost", r.Broken)
	check(r.Lost == 0 && r.Clean.Decoded < r.Clean.Frames, "%d frames did not decode", r.Clean.Frames-r.Clean.Decoded)
	certain := len(r.Reasons) > 0
	check(r.Lateness.P99 >= r.Level.LatenessMS, "p99 lateness was %.1f ms", r.Lateness.P99)
	check(r.Start.P99 >= r.Level.StartMS, "p99 start took %.1f ms", r.Start.P99)
	slow := len(r.Reasons) > 0
	dropped := check(r.DroppedHere > 0, "mediabench was too slow to read %d packets; read fewer streams with --sample", r.DroppedHere)
	then := r.whileLate()
	crowded := check(slow && then.Idle < crowdedIdle && then.BenchCores > crowdedPart*then.ServerCores,
		"mediabench took %.2f cores of a machine that was %.0f%% idle; read fewer streams with --sample, or run it on another host", then.BenchCores, 100*then.Idle)
	robbed := check(slow && r.Stolen > noisyHost, "the host of this virtual machine withheld %.0f%% of its time", 100*r.Stolen)
	switch {
	case certain, slow && !crowded && !robbed:
		r.Verdict = Missed
	case dropped, crowded, robbed:
		r.Verdict = Inconclusive
	default:
		r.Verdict = Held
	}
}

func (r LoadResult) String() string {
	var b strings.Builder
	row := func(show bool, label, format string, args ...any) {
		if show {
			fmt.Fprintf(&b, label+"\t"+format+"\n", args...)
		}
	}
	streams := r.Mix.Video + r.Mix.Audio
	row(true, "shares", "%d over %s: %d video, %d audio, %d image, %d HTML", r.Shares, r.Over, r.Mix.Video, r.Mix.Audio, r.Mix.Image, r.Mix.HTML)
	row(true, "run", "%.1f s of ramp, %.1f s measured; %d shares started, %d failed", r.RampSeconds, r.Seconds, r.Started, r.Failed)
	if streams > 0 {
		row(true, "streams", "%s, %.0f kbit/s on average; %d of %d were read", r.Encoding, r.BitrateKbps, r.Read, streams)
		row(true, "packets", "%d of %d lost (%d in the receivers' own buffers), %d out of order", r.Lost, r.Sent, r.DroppedHere, r.Misordered)
		row(true, "frames", "%d, of which %d incomplete; %d of %d compared were corrupt; %d thinned", r.Frames, r.Broken, r.Corrupt, r.Compared, r.Thinned)
		row(r.Clean.Streams > 0, "decoded", "%v", r.Clean)
		row(r.Impaired.Streams > 0, "decoded, impaired", "%v", r.Impaired)
		row(true, "start latency", "%v", r.Start)
		row(true, "lateness", "%v", r.Lateness)
		row(r.KeyFrame.Count > 0, "PLI to key frame", "%v", r.KeyFrame)
	}
	row(streams < r.Shares, "images and pages", "%v", r.Transfer)
	row(true, "server", "%.1f µs of CPU per share-second, %.1f KiB per share", r.CPU, r.Memory)
	row(true, "cores", "server %.2f, mediabench %.2f; this machine was %.0f%% idle", r.ServerCores, r.BenchCores, 100*r.Idle)
	row(true, "service level", "%s: loss under %g%%, p99 lateness under %g ms, p99 start under %g ms", r.Verdict, 100*r.Level.Loss, r.Level.LatenessMS, r.Level.StartMS)
	for _, reason := range r.Reasons {
		row(true, "", "%s", reason)
	}
	return b.String()
}
