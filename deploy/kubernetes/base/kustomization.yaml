# One keiho on SQLite. It needs the Secret of ../secret.example.yaml.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - service.yaml
  - statefulset.yaml

# The name carries a hash of the file, so a changed config restarts the pod.
configMapGenerator:
  - name: keiho
    files:
      - keiho.toml

images:
  - name: keiho
    newName: registry.example.org/keiho
    newTag: 0.2.0
