module github.com/ordo-kv/ordo/bench/peers

go 1.26.0

replace github.com/ordo-kv/ordo => ../..

require (
	github.com/ordo-kv/ordo v0.0.0
	go.etcd.io/etcd/client/v3 v3.7.4
)
