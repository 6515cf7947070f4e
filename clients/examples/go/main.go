// Asks pkgauth whether a user may read a package: check PACKAGE
package main

//go:generate protoc -I ../../../proto --go_out=. --go_opt=module=pkgauth-example,Mpkgauth/v1/access.proto=pkgauth-example/pb --go-grpc_out=. --go-grpc_opt=module=pkgauth-example,Mpkgauth/v1/access.proto=pkgauth-example/pb pkgauth/v1/access.proto

import (
	"context"
	"fmt"
	"os"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/local"

	pb "pkgauth-example/pb"
)

func mayRead(name string) (*pb.Decision, error) {
	server := os.Getenv("PKGAUTH_SERVER")
	if server == "" {
		server = "127.0.0.1:50051"
	}
	// Plaintext, and so only to this host.
	connection, err := grpc.Dial(server, grpc.WithTransportCredentials(local.NewCredentials()))
	if err != nil {
		return nil, err
	}
	defer connection.Close()

	request := &pb.AuthorizeRequest{Package: name, Action: pb.Action_ACTION_READ}
	if username := os.Getenv("PKGAUTH_USERNAME"); username != "" {
		login := &pb.Login{Username: username, Password: os.Getenv("PKGAUTH_PASSWORD")}
		request.Credentials = &pb.Credentials{Kind: &pb.Credentials_Login{Login: login}}
	}

	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	reply, err := pb.NewAccessServiceClient(connection).Authorize(ctx, request)
	return reply.GetDecision(), err
}

func main() {
	if len(os.Args) != 2 {
		fmt.Fprintln(os.Stderr, "usage: check PACKAGE")
		os.Exit(2)
	}
	decision, err := mayRead(os.Args[1])
	if err != nil {
		fmt.Fprintln(os.Stderr, "could not decide:", err)
		os.Exit(3)
	}
	if !decision.GetAllowed() {
		fmt.Println("denied:", decision.GetReason())
		os.Exit(1)
	}
	fmt.Println("allowed:", decision.GetReason())
}
