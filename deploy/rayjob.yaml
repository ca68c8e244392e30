# A run on Kubernetes with KubeRay 1.7:  kubectl apply -f deploy/rayjob.yaml
# The claim outlives the job, and a retried job resumes the record on it.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: mdo-records
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 5Gi
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: mdo
spec:
  entrypoint: mdo run /home/mdo/project/ring.py --address auto --workers 4 --record /records/run.db --resume
  backoffLimit: 2
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    # The operator makes a random token, and gives it to every container of the cluster.
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0" # the head coordinates, and runs no discipline
      template:
        spec:
          securityContext:
            runAsNonRoot: true
            runAsUser: 1000
            fsGroup: 1000
          containers:
            - name: head
              image: mdo:latest # built from deploy/Dockerfile, and pushed to your registry
              imagePullPolicy: IfNotPresent
              resources:
                requests: {cpu: "1", memory: 4Gi}
                limits: {cpu: "1", memory: 4Gi}
              volumeMounts:
                - name: records
                  mountPath: /records
          volumes:
            - name: records
              persistentVolumeClaim:
                claimName: mdo-records
    workerGroupSpecs:
      - groupName: disciplines
        replicas: 2
        minReplicas: 2
        maxReplicas: 2
        rayStartParams: {}
        template:
          spec:
            securityContext:
              runAsNonRoot: true
              runAsUser: 1000
            containers:
              - name: worker
                image: mdo:latest
                imagePullPolicy: IfNotPresent
                resources:
                  requests: {cpu: "2", memory: 4Gi}
                  limits: {cpu: "2", memory: 4Gi}
