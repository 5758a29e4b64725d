# Build the image with --build-arg EXTRAS="[ray]". That brings ray[default], whose agent answers KubeRay's probes.
# Create the ConfigMap from your ward's file:
#   kubectl create configmap streammoped-ward --from-file=ward.toml
# The state must be on a volume that every worker mounts, with working file locks.
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: streammoped-state}
spec:
  accessModes: [ReadWriteMany]
  resources: {requests: {storage: 20Gi}}
---
apiVersion: ray.io/v1
kind: RayCluster
metadata: {name: streammoped}
spec:
  headGroupSpec:
    rayStartParams: {num-cpus: "0"}
    template:
      spec:
        containers:
          - name: ray-head
            image: streammoped:ray
            volumeMounts: [{name: tmp, mountPath: /tmp/ray}]
          - name: ward
            image: streammoped:ray
            args: [ward, /config/ward.toml, --ray, "127.0.0.1:6379", --state, /state, --metrics, "0.0.0.0:9100", --json]
            ports: [{name: ward-metrics, containerPort: 9100}]
            volumeMounts: [{name: tmp, mountPath: /tmp/ray}, {name: config, mountPath: /config}]
        volumes:
          - {name: tmp, emptyDir: {}}
          - {name: config, configMap: {name: streammoped-ward}}
  workerGroupSpecs:
    - groupName: beds
      replicas: 3
      minReplicas: 3
      maxReplicas: 3
      rayStartParams: {}
      template:
        spec:
          securityContext: {fsGroup: 10001}
          containers:
            - name: ray-worker
              image: streammoped:ray
              resources: {limits: {cpu: "2", memory: 3Gi}}
              volumeMounts: [{name: state, mountPath: /state}]
          volumes:
            - {name: state, persistentVolumeClaim: {claimName: streammoped-state}}
