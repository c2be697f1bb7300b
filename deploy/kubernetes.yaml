# Three replicas behind the service "scarhw", for Kubernetes 1.31 or later. It needs the image of
# deploy/Dockerfile, and the secrets scarhw-peers and scarhw-password: see docs/deployment.md.
# Tested: the pods' arguments, environment and probes work as processes. It has not run on Kubernetes.
apiVersion: v1
kind: Service
metadata:
  name: scarhw
spec:
  selector: {app: scarhw}
  ports:
    - {name: redis, port: 6379}
    - {name: zookeeper, port: 2181}
---
apiVersion: v1
kind: Service
metadata:
  name: scarhw-peers
spec:
  clusterIP: None
  # No replica is ready until they have found each other.
  publishNotReadyAddresses: true
  selector: {app: scarhw}
  ports:
    - {name: peers, port: 7000}
    - {name: peers-udp, port: 7000, protocol: UDP}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: scarhw
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: scarhw}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: scarhw
spec:
  serviceName: scarhw-peers
  replicas: 3
  ordinals: {start: 1}
  # A first start needs all founders at once.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: scarhw}
  template:
    metadata:
      labels: {app: scarhw}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 65532, runAsGroup: 65532, fsGroup: 65532}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: {app: scarhw}
      containers:
        - name: scarhw
          image: scarhw:latest
          imagePullPolicy: IfNotPresent
          args: [serve, --zookeeper, "0.0.0.0:2181", --http, "0.0.0.0:9121", --allow-unauthenticated=http]
          env:
            - name: SCARHW_ID
              valueFrom:
                fieldRef: {fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']"}
            - {name: SCARHW_PEERS, value: "1=scarhw-1.scarhw-peers:7000,2=scarhw-2.scarhw-peers:7000,3=scarhw-3.scarhw-peers:7000"}
            # Below the volume's root, which may hold lost+found.
            - {name: SCARHW_DATA, value: /var/lib/scarhw/data}
            - {name: SCARHW_PEER_CERT, value: "/etc/scarhw/peers/scarhw-$(SCARHW_ID).scarhw-peers.pem"}
            - {name: SCARHW_PEER_KEY, value: "/etc/scarhw/peers/scarhw-$(SCARHW_ID).scarhw-peers.key"}
            - {name: SCARHW_PEER_CA, value: /etc/scarhw/peers/ca.pem}
            - {name: SCARHW_PASSWORD_FILE, value: /etc/scarhw/clients/password}
            - {name: SCARHW_ZOOKEEPER_PASSWORD_FILE, value: /etc/scarhw/clients/password}
          ports:
            - {name: redis, containerPort: 6379}
            - {name: zookeeper, containerPort: 2181}
            - {name: peers, containerPort: 7000}
            - {name: peers-udp, containerPort: 7000, protocol: UDP}
            - {name: http, containerPort: 9121}
          # The ports open once the data has been loaded.
          startupProbe:
            httpGet: {path: /healthz, port: 9121}
            periodSeconds: 2
            failureThreshold: 300
          readinessProbe:
            httpGet: {path: /readyz, port: 9121}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 2
          livenessProbe:
            httpGet: {path: /healthz, port: 9121}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /var/lib/scarhw}
            - {name: peers, mountPath: /etc/scarhw/peers, readOnly: true}
            - {name: password, mountPath: /etc/scarhw/clients, readOnly: true}
      volumes:
        - name: peers
          secret: {secretName: scarhw-peers}
        - name: password
          secret: {secretName: scarhw-password}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
