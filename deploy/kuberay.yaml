# Build the image with --build-arg EXTRAS="[ray]". That brings ray[default], whose agent answers KubeRay's probes.
# Create the ConfigMap from your ward's file:
#   kubectl create configmap streammoped-ward --from-file=ward.toml
# The state must be at the same path on every node and in the ward's own container, with working file locks.
# So must any calibration, model or password file that ward.toml names. Add those to the ConfigMap, or to a Secret.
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
        securityContext: {fsGroup: 10001}
        containers:
          - name: ray-head
            image: streammoped:ray
            volumeMounts:
              - {name: tmp, mountPath: /tmp/ray}
              - {name: config, mountPath: /config}
              - {name: state, mountPath: /state}
          - name: ward
            image: streammoped:ray
            args: [ward, /config/ward.toml, --ray, "127.0.0.1:6379", --state, /state, --metrics, "0.0.0.0:9100", --json]
            ports: [{name: ward-metrics, containerPort: 9100}]
            volumeMounts:
              - {name: tmp, mountPath: /tmp/ray}
              - {name: config, mountPath: /config}
              - {name: state, mountPath: /state}
        volumes:
          - {name: tmp, emptyDir: {}}
          - {name: config, configMap: {name: streammoped-ward}}
          - {name: state, persistentVolumeClaim: {claimName: streammoped-state}}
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
              volumeMounts: [{name: config, mountPath: /config}, {name: state, mountPath: /state}]
          volumes:
            - {name: config, configMap: {name: streammoped-ward}}
            - {name: state, persistentVolumeClaim: {claimName: streammoped-state}}
