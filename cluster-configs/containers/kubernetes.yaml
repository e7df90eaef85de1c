# Three secured nodes that found their cluster by themselves. It needs the secret "ringkv"; see containers.md.

# Gives each pod a name that follows it to new addresses.
apiVersion: v1
kind: Service
metadata:
  name: ringkv-nodes
spec:
  clusterIP: None
  # No node is ready until it has found the others.
  publishNotReadyAddresses: true
  selector: {app: ringkv}
  ports:
    - {name: native, port: 7400}
---
# For applications: any node that is ready.
apiVersion: v1
kind: Service
metadata:
  name: ringkv
spec:
  selector: {app: ringkv}
  ports:
    - {name: native, port: 7400}
    - {name: redis, port: 6379, targetPort: redis}
    - {name: http, port: 7600}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ringkv
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: ringkv}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: ringkv
spec:
  serviceName: ringkv-nodes
  replicas: 3
  # The first pod would never be ready alone. Updates still go one pod at a time.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: ringkv}
  template:
    metadata:
      labels: {app: ringkv}
    spec:
      # A stop answers every command that has begun, which takes under a minute at worst.
      terminationGracePeriodSeconds: 90
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 7400
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        # A volume stays in its zone, so a bad first choice would be for good. Delete this if your machines have no zones.
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: DoNotSchedule
          labelSelector:
            matchLabels: {app: ringkv}
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: ringkv}
      containers:
        - name: kvnode
          image: ringkv
          args:
            - --name=$(POD)
            # Before Kubernetes 1.35, delete this line: it would be empty now, and a member's zone may never change.
            - --set=zone=$(ZONE)
            - --data-dir=/var/lib/ringkv/data
            - --listen=0.0.0.0:7400
            - --advertise=$(POD).$(DOMAIN):7400
            - --redis-listen=0.0.0.0:7500
            - --http-listen=0.0.0.0:7600
            - --founders=3
            - --seeds=$(RINGKV_NODES)
            # These need not exist. Once one does, the first three found nothing without its answer, even if all are wiped.
            - --seeds=ringkv-3.$(DOMAIN):7400,ringkv-4.$(DOMAIN):7400
            - --set=security.cluster_secret_file=$(RINGKV_SECRET_FILE)
            - --set=security.client_password_file=/run/ringkv/password
            - --set=tls.ca_file=$(RINGKV_CA_FILE)
            - --set=tls.cert_file=/run/ringkv/ringkv.pem
            - --set=tls.key_file=/run/ringkv/ringkv.key
          env:
            - name: POD
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: NAMESPACE
              valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
            - name: ZONE
              valueFrom: {fieldRef: {fieldPath: "metadata.labels['topology.kubernetes.io/zone']"}}
            - name: DOMAIN
              value: ringkv-nodes.$(NAMESPACE).svc
            # kvctl in a pod reads these three.
            - name: RINGKV_NODES
              value: ringkv-0.$(DOMAIN):7400,ringkv-1.$(DOMAIN):7400,ringkv-2.$(DOMAIN):7400
            - name: RINGKV_CA_FILE
              value: /run/ringkv/ca.pem
            - name: RINGKV_SECRET_FILE
              value: /run/ringkv/secret
          ports:
            - {name: native, containerPort: 7400}
            - {name: redis, containerPort: 7500}
            - {name: http, containerPort: 7600}
          # The ports open once the directory has been read, which takes longer after a crash.
          startupProbe:
            httpGet: {scheme: HTTPS, port: http, path: /healthz}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 900
          # It fails until a node has caught up, so an update or a drain waits for that before it stops the next.
          readinessProbe:
            httpGet: {scheme: HTTPS, port: http, path: /readyz}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 2
          livenessProbe:
            httpGet: {scheme: HTTPS, port: http, path: /healthz}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 12
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /var/lib/ringkv}
            - {name: credentials, mountPath: /run/ringkv, readOnly: true}
            # Where `kvctl restore -` keeps its input.
            - {name: scratch, mountPath: /var/tmp}
      volumes:
        - name: credentials
          secret: {secretName: ringkv, defaultMode: 0440}
        - name: scratch
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
