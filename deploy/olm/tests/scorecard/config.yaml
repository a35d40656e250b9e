# Generated from src/install by `npm run generate`.
apiVersion: scorecard.operatorframework.io/v1alpha3
kind: Configuration
metadata:
  name: config
stages:
  - parallel: true
    tests:
      - image: scorecard-test
        entrypoint:
          - scorecard-test
          - basic-check-spec
        labels:
          suite: basic
          test: basic-check-spec-test
      - image: scorecard-test
        entrypoint:
          - scorecard-test
          - olm-bundle-validation
        labels:
          suite: olm
          test: olm-bundle-validation-test
      - image: scorecard-test
        entrypoint:
          - scorecard-test
          - olm-crds-have-validation
        labels:
          suite: olm
          test: olm-crds-have-validation-test
      - image: scorecard-test
        entrypoint:
          - scorecard-test
          - olm-crds-have-resources
        labels:
          suite: olm
          test: olm-crds-have-resources-test
      - image: scorecard-test
        entrypoint:
          - scorecard-test
          - olm-spec-descriptors
        labels:
          suite: olm
          test: olm-spec-descriptors-test
      - image: scorecard-test
        entrypoint:
          - scorecard-test
          - olm-status-descriptors
        labels:
          suite: olm
          test: olm-status-descriptors-test
