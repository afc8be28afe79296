package results

// MergedLog lies beside the nodes' logs of a simulated run, and has all their lines in order of time.
const MergedLog = "nodes.log"

// Hunt sums up the simulated runs of a hunt for bugs.
type Hunt struct {
	// Seeds counts a seed once for each backend that ran it.
	Seeds int `json:"seeds"`
	// SimulatedSeconds and CPUSeconds leave out the runs that were made to shrink failures.
	SimulatedSeconds float64 `json:"simulated_seconds"`
	CPUSeconds       float64 `json:"cpu_seconds"`
	// Paths has every rare path of the backends that ran, with how often it was taken.
	Paths map[string]int64 `json:"paths"`
}

// Add returns the sum of two parts of a hunt. Either may be nil.
func (h *Hunt) Add(other *Hunt) *Hunt {
	if h == nil && other == nil {
		return nil
	}
	sum := &Hunt{Paths: map[string]int64{}}
	for _, part := range []*Hunt{h, other} {
		if part == nil {
			continue
		}
		sum.Seeds += part.Seeds
		sum.SimulatedSeconds += part.SimulatedSeconds
		sum.CPUSeconds += part.CPUSeconds
		for path, taken := range part.Paths {
			sum.Paths[path] += taken
		}
	}
	return sum
}

// Hunted is what a hunt adds to a Run.
type Hunted struct {
	// Speed is the simulated seconds that the seed ran for each second of processor time.
	Speed float64 `json:"speed,omitempty"`
	// Digest is a hash of the history and the logs of the run that the seed drew. A replay has the same.
	Digest string `json:"digest,omitempty"`
	// Drawn, if the run was shrunk, is the command of the run that the seed drew, with DrawnFaults faults.
	Drawn       string `json:"drawn,omitempty"`
	DrawnFaults int    `json:"drawn_faults,omitempty"`
	// Folder has the run's files, if they were kept.
	Folder string `json:"folder,omitempty"`
}
