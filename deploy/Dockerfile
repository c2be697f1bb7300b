# From the repository's root: docker build -f deploy/Dockerfile -t scarhw .
# Tested: ENV, ENTRYPOINT and CMD run as a process. The image has never been built.
FROM golang:1.26-bookworm AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN go build -buildvcs=false -o /out/scarhw ./cmd/scarhw

FROM debian:bookworm-slim
COPY --from=build /out/scarhw /usr/local/bin/scarhw
RUN install -d -o 65532 -g 65532 -m 0700 /var/lib/scarhw
USER 65532:65532
VOLUME /var/lib/scarhw
# It refuses to start until it is given a password and the peers' certificates.
ENV SCARHW_DATA=/var/lib/scarhw
ENV SCARHW_LISTEN=0.0.0.0:6379
ENV SCARHW_PEER_LISTEN=0.0.0.0:7000
EXPOSE 6379 2181 7000 7000/udp 9121
ENTRYPOINT ["/usr/local/bin/scarhw"]
CMD ["serve"]
