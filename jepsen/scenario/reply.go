package scenario

import (
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/kv"
)

// repairOnRequest keeps anti-entropy from racing the reader.
var repairOnRequest = []string{"--repair-interval=0"}

var replyBeforePost = scenario{
	name:    "reply-before-post",
	summary: "a reply reaches a replica that the post has not",
	background: "Keys that replicate one by one can arrive in any order. The story takes place between two rounds of " +
		"anti-entropy, which lww and dvv here run only on request.",
	variants: []variant{
		{label: "lww one", backend: "lww", flags: repairOnRequest, script: playReply(kv.One)},
		{label: "dvv one", backend: "dvv", flags: repairOnRequest, script: playReply(kv.One)},
		{label: "lww quorum", backend: "lww", flags: repairOnRequest, script: playReply(kv.Quorum)},
		{label: "causal", backend: "causal", script: playReply(kv.One)},
	},
}

func playReply(level kv.Consistency) func(*stage) outcome {
	return func(s *stage) outcome {
		s.level = level
		s.step("The link between n1 and n3 is cut. Both still reach n2.")
		s.cutLinks(cluster.Reset, func(from, to string) bool { return from != n2 && to != n2 })

		s.step(`Alice posts "I lost my ring" through n1.`)
		s.put(n1, "post", "I lost my ring", nil)

		s.step(`Bob sees the post on n2, and replies "Found it!" there.`)
		s.await("the post to reach n2", func() bool { return s.get(n2, "post").Found })
		s.put(n2, "reply", "Found it!", nil)

		s.step("Carol sees the reply on n3, and looks there for the post.")
		s.await("the reply to reach n3", func() bool { return s.get(n3, "reply").Found })
		post := s.get(n3, "post")
		s.saw("reads %s", describe(post))

		switch {
		case !post.Found:
			return outcome{returned: "the reply without the post", anomaly: true,
				why: "n3 answered alone. The reply came straight from n2, and nothing tied it to the post."}
		case level == kv.Quorum:
			return outcome{
				returned: "the post and the reply",
				why:      "n3 had to ask a second replica, and any two include one with the post.",
			}
		}
		return outcome{
			returned: "the post and the reply",
			why:      "n3 answered alone, but had been sent the reply together with all that n2 had seen before it.",
		}
	}
}
